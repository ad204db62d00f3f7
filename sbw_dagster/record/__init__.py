"""What a trial has done: its store, its seals and amendments, and the audit of them."""
