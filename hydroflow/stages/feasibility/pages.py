"""The titles of the tables and charts that make up the report's credit page."""

DEBT = "The debt and its risk"
FUNDING = "Sources and uses of funds"
STRESSES = "Stresses on a fixed loan"
CASH = "Cash and cover in each year of the loan"
BREACHES = "Chance that the debt's cover falls short in some year"
FINANCING = "Loan and equity"
COVER_CHART = "Debt service cover of each year"
CASH_CHART = "Cash for debt service, against the payments"
CREDIT = (DEBT, FUNDING, STRESSES, CASH, BREACHES, FINANCING, COVER_CHART, CASH_CHART)
