"""Varies the keys of a case until its impedance meets a measured one."""
