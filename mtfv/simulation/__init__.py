"""The SimPEG simulations, their sensitivities, and `forward`."""
