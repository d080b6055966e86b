"""The public calls: strategy and budgets. Every number they return comes from the checker."""
