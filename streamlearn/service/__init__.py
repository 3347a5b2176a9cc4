"""Every action on a plan, written once for the command line, the console and the autopilot."""
