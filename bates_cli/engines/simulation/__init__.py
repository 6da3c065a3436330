"""What HMC and AMC share: everything but the scheme that moves the variance and the rate."""
