"""The planner: it queues requests, associates users, and keeps the workers busy with the satellites' problems."""
