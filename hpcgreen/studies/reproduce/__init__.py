"""The paper's tables of costs and energies, computed anew."""
