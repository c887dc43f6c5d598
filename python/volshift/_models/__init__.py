"""The filters, their fits, and what they find looking back."""
