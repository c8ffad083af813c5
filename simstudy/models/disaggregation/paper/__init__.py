"""What only the paper of Tobar et al. needs: its metrics, figures, optimiser and application."""
