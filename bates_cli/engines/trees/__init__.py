"""The trees that HTFD and HMC share."""
