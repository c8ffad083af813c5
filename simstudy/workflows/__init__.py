"""The pieces put together, one module for each job."""
