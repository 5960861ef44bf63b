"""What an update keeps, extends and makes again. It builds no graph itself, and calls the stages of a run."""
