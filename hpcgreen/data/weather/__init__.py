"""From sunlight and wind speed to the output of panels and turbines."""
