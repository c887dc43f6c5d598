"""What a book is asked about its portfolio, and what it answers."""
