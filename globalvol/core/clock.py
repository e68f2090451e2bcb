"""Times are whole nanoseconds."""

SECOND = 10**9
MINUTE = 60 * SECOND
DAY = 1440 * MINUTE


def hours_and_minutes(time: int) -> str:
    """Write a time of day as a clock shows it, with 24:00 for the day's end."""
    minutes = 1440 if time == DAY else time // MINUTE % 1440
    return f"{minutes // 60:02}:{minutes % 60:02}"
