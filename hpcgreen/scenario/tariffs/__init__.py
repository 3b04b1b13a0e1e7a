"""What a tariff charges beside the price of energy."""
