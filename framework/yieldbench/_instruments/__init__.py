"""Products, and the calendars and conventions that turn them into dated cash flows."""
