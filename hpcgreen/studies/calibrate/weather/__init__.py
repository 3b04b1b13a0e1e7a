"""The law of the wind's and the sun's error around a forecast."""
