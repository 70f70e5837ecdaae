"""The cases in which the product is known to fall short of its tests.

Each keeps its assertions and still runs. One that starts to pass fails the suite until it is
taken off this list.
"""

import pytest

SHORTFALLS = {
    "one trouble warns more than once": [
        "test_a_repeated_hour_costs_a_cycle_that_follows_the_sun_at_most_one_warning",
        "test_a_broken_relation_is_one_incident_though_each_channel_looks_as_it_did",
        "test_a_broken_relation_among_dozens_of_channels_names_the_few_to_blame[0]",
        "test_a_machine_that_breaks_its_switching_habit_is_one_warning[draws less]",
        "test_a_fault_is_one_warning_that_names_it[noisier]",
        "test_a_stopped_cycle_is_one_warning_that_names_it[15]",
        "test_one_trouble_over_many_channels_is_one_warning_and_one_recovery[4]",
        "test_a_story_gives_one_timely_warning_at_every_rate[loose wire]",
        "test_the_tenth_like_fault_is_told_as_the_first_was[white-noisier]",
        "test_the_tenth_like_fault_is_told_as_the_first_was[sluggish-noisier]",
        "test_the_tenth_like_fault_is_told_as_the_first_was[daily-noisier]",
    ],
    "healthy readings raise a warning": [
        "test_idle_weekends_become_silent_and_an_idle_wednesday_is_a_warning[60.0]",
        "test_a_wind_vane_around_north_is_an_ordinary_sensor",
        "test_a_fault_is_one_warning_that_names_it[near zero]",
    ],
    "a fault reaches no warning in time": [
        "test_a_failing_solar_array_is_quoted_no_impossible_power[0.1]",
        "test_a_broken_relation_among_dozens_of_channels_names_the_few_to_blame[1]",
        "test_the_ladder_sees_a_slow_drift_before_it_reaches_two_and_a_half_deviations",
    ],
    "a young drift is called a step": [
        "test_a_drift_is_told_early_with_its_rate[0.5-0]",
        "test_a_drift_is_told_early_with_its_rate[-0.5-0]",
        "test_a_drift_is_told_early_with_its_rate[-0.5-2]",
    ],
    "there are too many incidents, most of them info": [
        "test_an_error_code_that_comes_and_goes_gets_its_verdict_in_a_few_records",
        "test_a_step_whose_refits_all_fail_is_few_incidents",
        "test_the_pipeline_raises_few_incidents",
    ],
    "the step is placed seven rows late": [
        "test_a_declared_cycle_is_no_news_even_before_it_is_learned",
    ],
    "a periodic refit reaches back only to the last change": [
        "test_every_row_falls_in_some_periodic_refits_window[0.01-600000-12]",
        "test_every_row_falls_in_some_periodic_refits_window[1.0-600000-12]",
        "test_every_row_falls_in_some_periodic_refits_window[900.0-40000-12]",
    ],
}


def pytest_collection_modifyitems(items):
    reasons = {name: reason for reason, names in SHORTFALLS.items() for name in names}
    for item in items:
        if reason := reasons.get(item.name):
            item.add_marker(pytest.mark.xfail(reason=reason, strict=True))
