"""The report's credit page, and the titles of its tables and charts."""

from hydroflow.stagekit.findings import Page

DEBT = "The debt and its risk"
FUNDING = "Sources and uses of funds"
STRESSES = "Stresses on a fixed loan"
CASH = "Cash and cover in each year of the loan"
BREACHES = "Chance that the debt's cover falls short in some year"
FINANCING = "Loan and equity"
COVER_CHART = "Debt service cover of each year"
CASH_CHART = "Cash for debt service, against the payments"

CREDIT = Page(
    "credit",
    "Credit: can it carry its loan?",
    "Cover is a year's cash available for debt service over its interest and principal. A cover below 1 is a breach, "
    "but a payment is missed only once any reserve is spent too. Nominal amounts are in the money of each year.",
    (DEBT, FUNDING, STRESSES, BREACHES, CASH, FINANCING, CASH_CHART, COVER_CHART),
)
