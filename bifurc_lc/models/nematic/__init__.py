"""What every model of a nematic shares: walls, electrodes, symmetries, and what is measured."""
