"""Monitors, books and backtests."""
