"""Simulators, their MOABB datasets, and known effects planted in real recordings."""
