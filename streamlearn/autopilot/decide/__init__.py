"""Working out what should be in force on a platform. Nothing here reads or writes anything."""
