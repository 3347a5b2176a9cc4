"""The forms that edit a running plan: each is a sheet of fields, read and shown in one way."""
