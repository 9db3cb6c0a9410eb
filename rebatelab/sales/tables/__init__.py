"""The other tables that a user gives: products, events and schedules."""
