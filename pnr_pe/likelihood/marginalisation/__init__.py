"""The integral over the extrinsic parameters, and the draws that bring them back."""
