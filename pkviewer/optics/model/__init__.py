"""The one model, as a chain of small parts on whole arrays: y_l = g_l |S_l P_l (d_l ⊙ W_l x)|² + c."""
