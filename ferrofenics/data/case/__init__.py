"""Case files: text, units, schema, tables and the schedule of loads."""
