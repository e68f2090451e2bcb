"""What the four studies of realized variance share: data, schedules of fits, losses, learners."""
