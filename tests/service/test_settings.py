import pytest

from shiftwatch.service.engine.settings import Detection
from shiftwatch.service.settings import SettingsError, load_settings


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "site.toml").write_text(text)
        return load_settings(tmp_path / "site.toml", **options)

    return load


def test_no_file_gives_the_defaults():
    assert load_settings(None).detection_for("pump") == Detection()


def test_every_matching_pattern_applies_and_the_later_wins(load):
    settings = load("""
        detection.min_change = 1
        streams."plant/*" = {min_change = 2, counter = true, refit.filtering = "curve"}
        streams."*/pump-?" = {min_change = 3}
    """)
    pump = settings.detection_for("plant/pump-1")
    assert (pump.min_change, pump.counter, pump.refit.filtering) == (3, True, "curve")
    assert settings.detection_for("plant/pump-10").min_change == 2
    assert settings.detection_for("Plant/fan") == Detection(min_change=1)


def test_a_channel_takes_its_streams_setting_unless_a_pattern_of_its_own_matches(load):
    mast = load("""
        streams."*".channels."dir*".wraps_at = 360
        streams.mast = {wraps_at = 24, channels.dir-rad.wraps_at = 6.28}
    """).detection_for("mast")
    turns = [mast.channel(name).wraps_at for name in ("hour", "dir", "dir-rad")]
    assert turns == [24, 360, 6.28]


def test_limits_are_inherited_unless_they_contradict_a_later_one(load):
    settings = load("""
        detection = {low = 0, unit = "°C"}
        streams."*freezer" = {high = -15, channels.door = {unit = "%", direction = "up"}}
        streams."hot*".low = 200
    """)
    freezer, both = map(settings.detection_for, ("freezer", "hot freezer"))
    assert (freezer.low, freezer.high, both.low, both.high) == (None, -15, 200, None)
    assert [freezer.channel(name).unit for name in ("air", "door")] == ["°C", "%"]


def test_durations_may_be_written_with_units(load):
    settings = load("""
        detection = {silence_after = "1h 30m", cycles = ["1d", 600]}
        streams.a.silence_after = "500ms"
        daemon.idle_days = "12h"
    """)
    assert settings.detection == Detection(silence_after=5400, cycles=(86_400, 600))
    assert (settings.detection_for("a").silence_after, settings.daemon.idle_days) == (0.5, 0.5)


def test_the_option_replaces_the_default_but_not_an_override(load):
    text = "detection.false_alarm_every = 200\nstreams.a.false_alarm_every = 300"
    settings = load(text, false_alarm_every=400)
    assert [settings.detection_for(name).false_alarm_every for name in "ab"] == [300, 400]


def test_daemon_settings_and_comparisons_are_read(load):
    settings = load('daemon.workers = 3\n[[compare]]\ndetector = "drift.ADWIN"\noptions.delta = 1')
    assert settings.daemon.workers == 3
    assert [(c.detector, c.options) for c in settings.compare] == [("drift.ADWIN", {"delta": 1})]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("detection.false_alarms_every = 1", "'detection.false_alarms_every'; did you mean 'fal"),
        ('streams."a*".refit.filterin = 1', "refit.filterin'; did you mean 'filtering'"),
        ("deamon.workers = 1", "did you mean 'daemon'"),
        ("counter = true", "belongs under [detection]"),
        ("streams.counter = true", "needs a stream pattern"),
        ("daemon.workers = 0", "daemon.workers: expected int >= 1"),
        ("detection.false_alarm_every = nan", "detection.false_alarm_every: expected"),
        ('streams.a.silence_after = "NEVER"', "after: 'NEVER' is not one of 'auto', 'never'"),
        ("detection.refit.exponential_stages = 3", "exponential_stages: 3 is not one of 1, 2"),
        ('daemon.log_level = "all"', "'all' is not one of 'debug', 'info'"),
        ('streams.a.timezone = "Paris"', "streams.\"a\": the timezone 'Paris' is unknown; use a"),
        ('detection.timezone = "Europe"', "the timezone 'Europe' is unknown"),
        ('detection.timezone = ""', "the timezone '' is unknown"),
        ("detection.timezone = 1", "detection.timezone: expected str, got int"),
        ('daemon.idle_days = "30"', "daemon.idle_days: '30' is not a duration such as '15m'"),
        ('detection.cycles = ["1 moon"]', "detection.cycles: '1 moon' is not a duration"),
        ("streams.a = {low = 2, high = 1}", 'streams."a": low (2) is above high (1)'),
        ('streams.a.channels.v.direction = "in"', "direction: 'in' is not one of"),
        ("detection.wraps_at = 0", "detection.wraps_at: expected float > 0"),
        ('streams.a.channels."v*".wraps_at = -1', 'channels."v*".wraps_at: expected float > 0'),
        ("streams.a.channels.v.wrap_at = 1", "\"v\".wrap_at'; did you mean 'wraps_at'"),
        ("streams.a.channels.v.counter = true", "'counter' is set for a whole stream only"),
        ("streams.a.channels.wraps_at = 360", 'channel pattern, as in [streams."a".channels."'),
        ("[[compare]]", "compare: object missing required field detector"),
        ("a = ", "not valid TOML"),
    ],
)
def test_an_error_names_the_file_and_the_key(load, text, cause):
    with pytest.raises(SettingsError, match=r"site\.toml") as caught:
        load(text)
    assert cause in str(caught.value)


def test_a_file_in_another_encoding_gets_the_remedy(tmp_path):
    (tmp_path / "site.toml").write_text("daemon.workers = 1", "utf-16")
    with pytest.raises(SettingsError, match="not UTF-8 text; save it"):
        load_settings(tmp_path / "site.toml")


def test_a_missing_file_and_a_bad_option_are_errors(tmp_path):
    with pytest.raises(SettingsError, match="No such file"):
        load_settings(tmp_path / "none.toml")
    with pytest.raises(SettingsError, match="false_alarm_every: expected"):
        load_settings(None, false_alarm_every=1)
