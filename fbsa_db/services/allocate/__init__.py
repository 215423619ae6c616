"""The paper's problem on a market: whole slots that recur."""
