"""What one provider's or one standard's files need."""
