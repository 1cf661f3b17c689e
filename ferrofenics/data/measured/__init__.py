"""Files of testers and analysers, whose columns are recognised by their names and units."""
