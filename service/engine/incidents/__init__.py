"""Opening, revising and grading incidents, joining them into episodes, and their words."""
