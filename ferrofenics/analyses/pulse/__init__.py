"""Answers in time from the spectrum: pulses and their echoes. And the beam of a face."""
