"""What a user asks for: solve, refine, campaign, backtest, calibrate."""
