"""From a campaign file and its table to the scenario of each run."""
