"""Dense arrays, and the rough copies that make passes over them cheap."""
