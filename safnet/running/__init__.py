"""From a scenario to outcomes: prepare it, plan and freeze its schedules, and run each."""
