"""A plan's months as they were, from what the engine still holds and what the store has kept."""
