"""Messages for people, by email, chat and the other services of Apprise."""
