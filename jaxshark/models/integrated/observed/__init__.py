"""Each kind of observation, in one place: its rows, what is expected of them, and new draws."""
