"""What every layer needs: types, argument checks, errors, extras and resources."""
