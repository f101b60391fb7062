Fits=solve_many=None
