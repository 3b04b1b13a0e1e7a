"""What is on the bus. Each device declares its offers and its bills, and knows nothing of the others."""
