"""Live chains, dividends and rates from Yahoo, through yfinance."""
