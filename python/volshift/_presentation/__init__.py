"""What people look at: reports, the live table and metrics."""
