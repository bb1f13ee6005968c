"""From the user's input to a core problem, and from its solution back."""
