"""What only the paper of Billé, Blasques and Catania needs: its claims, figures and application."""
