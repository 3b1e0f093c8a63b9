"""Layers, bodies and terrain, and the meshes that suit them."""
