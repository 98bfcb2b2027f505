"""The workbook's calculations. They repeat `models.feasibility` line by line, and a test holds the two together."""

from hydroflow.models.feasibility.tax import CREDIT_OFF_BASIS
from hydroflow.models.feasibility.waterfall import ROUNDING
from hydroflow.stages.feasibility.workbook.layout import Figure, Row, Sheet


def _flow(name: str, label: str, formula: str) -> Row:
    return Row(name, label, "nominal", formula, has_total=True)


def _balance(name: str, label: str, formula: str) -> Row:
    return Row(name, label, "nominal", formula)


def _flag(name: str, label: str, condition: str) -> Row:
    return Row(name, label, "flag", f"IF({condition},1,0)", has_total=True)


PROJECT = Sheet(
    "Project",
    [
        "Timing",
        Row("year", "Year of the project", "count", "[year-]+1"),
        _flag("alive", "Within the life", "[year]<=life"),
        Row("age", "Year of output", "count", "IF(OR([age-]>0,[commissioning]>0),[age-]+1,0)"),
        _flag(
            "rising", "Spending, while output still rises", "AND([spending]>0,[commissioning]<MAX([commissioning:]))"
        ),
        _flag(
            "building",
            "Building",
            "OR(SUM([spending..])=[spending],AND([building-]=1,OR([age]=0,[rising]=1)))",
        ),
        Figure("building_years", "Years of building", "years", "SUM([building:])"),
        Row("index", "Price index", "factor", "(1+inflation)^(price_age+[year]-1)"),
        "Energy",
        Row("sold", "Energy sold", "MWh", "[energy]*energy_factor*[commissioning]*[alive]", has_total=True),
        _flag("in_term", "Contract in force", "AND([age]>0,[age]<=ppa_years,[alive]=1)"),
        Row("shared", "Contracted share of the output", "MWh", "[sold]*ppa_share*[in_term]", has_total=True),
        Row("volume", "Contracted volume", "MWh", "ppa_volume*[commissioning]*[in_term]", has_total=True),
        Row(
            "short",
            "Shortfall that bears a penalty",
            "MWh",
            "IF([ppa_penalty]>0,MIN([volume],MAX(0,[volume]-[sold],"
            "[ppa_short_volume]*[commissioning]-[ppa_short_share]*[sold])),0)",
            has_total=True,
        ),
        "Revenue",
        _flow("contract", "From the contract", "([shared]+[volume])*[ppa_price]*[index]/money_scale"),
        _flow(
            "market",
            "From the market, less the worth of the contracted volume",
            "(([sold]-[shared])*[tariff]-[volume]*[ppa_market_price])*tariff_factor*[index]/money_scale",
        ),
        _flow("capacity", "For capacity", "capacity_payment*[commissioning]*[alive]*[index]"),
        _flow("penalty", "Less the penalty", "[short]*[ppa_penalty]*[index]/money_scale"),
        _flow("revenue", "Revenue", "[contract]+[market]+[capacity]-[penalty]"),
        "Costs",
        _flow("capital", "Capital cost", "capex*capex_factor*[spending]*[index]"),
        _flow("om", "Operation and maintenance", "(om_share*capex*capex_factor+om_cost)*IF([age]>0,[alive],0)*[index]"),
        _flow("closing", "Decommissioning", "IF([year]=life,decommissioning*[index],0)"),
        _flow("operating", "Operating cash flow", "[revenue]-[om]-[closing]"),
        _flow("salvage", "Salvage", "IF([year]=life,salvage*[index],0)"),
        "The project without a loan",
        _flow("net", "Net cash flow", "[operating]+[salvage]-[capital]-[project_tax]+[project_credit]"),
        Row("real_net", "Net cash flow, real", "real", "[net]/[index]", has_total=True),
    ],
)

LOAN = Sheet(
    "Loan",
    [
        "Terms",
        Figure(
            "nominal_rate",
            "Nominal rate of interest",
            "rate",
            "IF(loan_rate_is_nominal=1,loan_rate,(1+loan_rate)*(1+inflation)-1)",
        ),
        Row("loan_age", "Year of the loan's payments", "count", "[year]-building_years"),
        _flag("repaying", "Payments are due", "AND([loan_age]>0,[loan_age]<=loan_years)"),
        Row("worth", "Worth of one unit as repayment starts", "factor", "(1+nominal_rate)^(-[loan_age])"),
        "Building",
        _flow("financed", "Capital cost of building", "[capital]*[building]"),
        Figure("growth", "Owed for one unit drawn", "factor", "SUMPRODUCT([financed:],[worth:])/SUM([financed:])"),
        Figure(
            "share_drawn",
            "Share that is borrowed",
            "rate",
            "MIN(debt_share,max_gearing/(growth-max_gearing*(growth-1)),"
            "IF(ISNUMBER(debt_limit),debt_limit/SUM([financed:]),1))",
        ),
        _flow("drawn", "Drawn", "[financed]*share_drawn"),
        _flow("rolled_up", "Interest added to the loan", "[building]*nominal_rate*[built_up-]"),
        _balance("built_up", "Owed while building", "[building]*([built_up-]+[drawn]+[rolled_up])"),
        _flow(
            "upfront", "Fee with the first drawing", "IF(AND([drawn]>0,[built_up-]=0),loan_fee*debt_with_interest,0)"
        ),
        _flow(
            "commitment",
            "Commitment fee",
            "IF([built_up-]>0,[building]*commitment_fee*(debt-SUM([drawn..])+[drawn]),0)",
        ),
        "Repayment",
        Row(
            "shape",
            "Proportion of the payment",
            "factor",
            "IF(AND([repaying]=1,[loan_age]>grace_years),INDEX([repayment_shape:],1,MAX([loan_age],1)),0)",
        ),
        Figure(
            "shape_worth",
            "Worth of those proportions as grace ends",
            "factor",
            "SUMPRODUCT([shape:],[worth:])*(1+nominal_rate)^grace_years",
        ),
        _flow(
            "service",
            "Debt service",
            "[repaying]*debt_with_interest*IF([loan_age]<=grace_years,nominal_rate,"
            "IF(shape_worth>0,[shape]/shape_worth,0))",
        ),
        _flow("interest", "Interest", "[repaying]*nominal_rate*[balance-]"),
        _flow("principal", "Principal", "[service]-[interest]"),
        _balance("balance", "Owed at the year's end", "[balance-]+[drawn]+[rolled_up]-[principal]"),
    ],
)


def _taxes(of: str, outlays: str, interest: str) -> list[Row]:
    """The rows of one assessment, whose names start with `of`."""
    rows = [
        ("outlay", "Outlay", outlays),
        ("built", "Cost of building, as it ends", "IF([year]=building_years,SUM([@outlay..]),0)"),
        (
            "basis",
            "Put into service, less half of any credit",
            f"[@built]*(1-{CREDIT_OFF_BASIS}*investment_credit)+[@outlay]*(1-[building])",
        ),
        (
            "scheduled",
            "Each earlier sum, times the share for its age",
            "SUMPRODUCT([@basis:],SUMIF([year:],[year]-[year:],[write_off:]))",
        ),
        (
            "depreciation",
            "Depreciation, with all the rest in the last year",
            "[alive]*[@scheduled]+IF([year]=life,SUM([@basis:])-SUM([@scheduled..]),0)",
        ),
        ("income", "Taxable income", f"[operating]+[salvage]-[@depreciation]{interest}"),
        ("losses", "Losses carried forward", "carries_losses*MAX([@losses-]-[@income],0)"),
        ("tax", "Tax before credits", "tax_rate*IF(carries_losses=1,MAX([@income]-[@losses-],0),[@income])"),
        ("earned", "Credits earned", "investment_credit*[@built-]+[output_credit]"),
        ("credit", "Credits used", "IF(carries_losses=1,MIN([@credits-]+[@earned],[@tax]),[@earned])"),
        ("credits", "Credits carried forward", "[@credits-]+[@earned]-[@credit]"),
    ]
    return [
        (_balance if name in ("losses", "credits") else _flow)(f"{of}_{name}", label, formula.replace("@", f"{of}_"))
        for name, label, formula in rows
    ]


TAX = Sheet(
    "Tax",
    [
        Row(
            "write_off",
            "Share written off at this age (the first column is 1)",
            "rate",
            "IF(SUM([depreciation_table:])>0,[depreciation_table],"
            "MIN([year]/depreciation_years,1)-MIN(([year]-1)/depreciation_years,1))",
        ),
        _flow(
            "output_credit",
            "Credit on production",
            "IF([age]<=production_credit_years,production_credit*[sold]*[index]/money_scale,0)",
        ),
        "With the loan",
        *_taxes("financed", "[capital]+[rolled_up]", "-[interest]"),
        "Without it, for the project's NPV",
        *_taxes("project", "[capital]", ""),
    ],
)

WATERFALL = Sheet(
    "Waterfall",
    [
        "Cover",
        _flow("tax_due", "Tax that the project pays", "[financed_tax]-MIN([financed_credit],MAX([financed_tax],0))"),
        _flow("cash", "Cash available for debt service", "[operating]-cover_after_tax*[tax_due]"),
        Row("cover", "Debt service cover", "times", 'IF([service]>0,[cash]/[service],"")'),
        "1. The lender",
        _flow("earned", "Cash and salvage, once payments start", "IF([loan_age]>0,[cash]+[salvage],0)"),
        _balance("in_hand", "In hand, with what was locked up", "MAX([earned]+[locked-],0)"),
        _balance("overdue", "Earlier arrears, with interest", "[arrears-]*(1+nominal_rate*[alive])"),
        _balance("due", "Due, with those", "[service]+[overdue]"),
        _flow("from_cash", "Paid from cash", "MIN([in_hand],[due])"),
        _flow("from_reserve", "Paid from the reserve", "MIN(N([reserve-]),[due]-[from_cash])"),
        _flow("made_good", "Paid by the shareholders", "shareholders_make_good*([due]-[from_cash]-[from_reserve])"),
        _balance("arrears", "Arrears", "[due]-[from_cash]-[from_reserve]-[made_good]"),
        "2. Tax that ranks after the lender",
        _flow("later_tax", "Paid from cash", "MIN([in_hand]-[from_cash],MAX((1-cover_after_tax)*[tax_due],0))"),
        "3. The reserve",
        _balance("target", "Target", "IF([loan_age]>=0,[service+]*reserve_months/12,0)"),
        _balance("spare", "Cash and reserve left", "[in_hand]-[from_cash]-[later_tax]+[reserve-]-[from_reserve]"),
        _balance("reserve", "Reserve at the year's end", "IF([loan_age]=0,[target],MIN([spare],[target]))"),
        "4. The shareholders",
        _flag(
            "is_locked",
            "Dividends are locked up",
            f"AND([loan_age]>0,[loan_age]<loan_years,[cash]<(lockup-{ROUNDING:.9f})*[service])",
        ),
        _balance("locked", "Locked up at the year's end", "[is_locked]*([spare]-[reserve])"),
        _flow("dividends", "Dividends", "IF([loan_age]>0,[spare]-[reserve]-[locked],0)"),
        _flow("deficit", "Operating costs that they meet", "[in_hand]-[earned]-[locked-]"),
        _flow(
            "own_tax",
            "Tax, less credits, on their own account",
            "IF([loan_age]>0,[financed_tax]-[financed_credit]-cover_after_tax*[tax_due]-[later_tax],0)",
        ),
        _flow(
            "received",
            "Received once payments start, less later spending",
            "IF([loan_age]>0,[dividends]-[deficit]-[made_good]-[own_tax]-[capital],0)",
        ),
    ],
)

# By the names of the stored ledger's lines.
_CASH_LINES = {
    "revenue": "[revenue]",
    "operating_cost": "-[om]-[closing]",
    "salvage": "[salvage]",
    "capital": "-[capital]",
    "loan": "[drawn]",
    "fees": "-[upfront]-[commitment]",
    "interest": "-[interest]",
    "principal": "-[principal]",
    "unpaid": "[arrears]-[overdue]",
    "tax": "-[financed_tax]",
    "tax_credit": "[financed_credit]",
    "from_reserve": "[reserve-]-[reserve]",
    "from_locked": "[locked-]-[locked]",
}
_OTHER_LINES = {
    "depreciation": "[financed_depreciation]",
    "capitalised_interest": "[rolled_up]",
    "cash_for_debt": "[cash]",
}
_BALANCES = {
    "loan_balance": "[balance]",
    "reserve_balance": "[reserve]",
    "locked_balance": "[locked]",
    "arrears": "[arrears]",
}

LEDGER = Sheet(
    "Ledger",
    [
        "Cash, with payments negative",
        *(_flow(f"ledger_{name}", name, formula) for name, formula in _CASH_LINES.items()),
        _flow("equity", "equity", "+".join(f"[ledger_{name}]" for name in _CASH_LINES)),
        "For information",
        *(_flow(f"ledger_{name}", name, formula) for name, formula in _OTHER_LINES.items()),
        *(_balance(f"ledger_{name}", name, formula) for name, formula in _BALANCES.items()),
        "In constant prices",
        Row("real_equity", "Equity, real", "real", "[equity]/[index]", has_total=True),
        Row("real_cost", "Revenue less equity, real", "real", "([revenue]-[equity])/[index]", has_total=True),
    ],
)

FUNDING = Sheet(
    "Sources and uses",
    [
        "Uses, until repayment starts",
        Figure("use_capital", "Capital cost", "nominal", "SUM([financed:])"),
        Figure("use_interest", "Interest while building", "nominal", "SUM([rolled_up:])"),
        Figure("use_fees", "Fees", "nominal", "-SUM([ledger_fees:])"),
        Figure("use_reserve", "Reserve", "nominal", "SUMPRODUCT([reserve:],[building:])"),
        Figure("uses", "All uses", "nominal", "use_capital+use_interest+use_fees+use_reserve"),
        "Sources",
        Figure("source_loan", "Loan, with the interest added to it", "nominal", "MAX([built_up:])"),
        Figure(
            "source_early",
            "Early revenue, less its costs and tax",
            "nominal",
            "SUMPRODUCT([building:],[operating:]+[salvage:]-[financed_tax:]+[financed_credit:])",
        ),
        Figure("source_equity", "Shareholders", "nominal", "-SUMPRODUCT([building:],[equity:])"),
        Figure("sources", "All sources", "nominal", "source_loan+source_early+source_equity"),
    ],
)

_CHECKS = {
    "funding": ("Sources less uses", "sources-uses"),
    "spending": ("Spending less the capital cost", "SUMPRODUCT([capital:]/[index:])-capex*capex_factor"),
    "repaid": ("Principal less the debt", "SUM([principal:])-debt_with_interest"),
    "yield": ("Worth of the payments less that of the drawings", "SUMPRODUCT([service:]-[drawn:],[worth:])"),
    "written_off": ("Depreciation less its basis", "SUM([financed_depreciation:])-SUM([financed_basis:])"),
    "emptied": ("Left in the reserve and locked up", "SUM([ledger_from_reserve:])+SUM([ledger_from_locked:])"),
    "cash": ("The waterfall against the ledger", "SUMPRODUCT(ABS([received:]-[equity:]*(1-[building:])))"),
}
CHECKS = Sheet(
    "Checks",
    [
        "Each is a share of the capital cost, and must be zero",
        *(
            Figure(f"check_{name}", label, "check", f"ROUND(({formula})/(capex*capex_factor),8)")
            for name, (label, formula) in _CHECKS.items()
        ),
        Figure("checks", "All checks", "check", "+".join(f"ABS(check_{name})" for name in _CHECKS)),
    ],
)


def _rate_of(row: str, guess: float) -> str:
    return f'IFERROR(IRR([{row}:],{guess:.3f}),IFERROR(IRR([{row}:],-0.1),"none"))'


def summary(irr: float, equity_irr: float) -> Sheet:
    """The two rates are where the search for each starts: a cash flow may have several, and the highest is meant."""
    cover = 'IF(debt>0,{},"no debt")'.format
    return Sheet(
        "Summary",
        [
            Figure("energy_shown", "Energy, as chosen under Assumptions", "text", "energy_case"),
            "The project without a loan, after any tax",
            Figure("npv", "Net present value", "real", "NPV(discount_rate,[real_net:])"),
            Figure("irr", "Internal rate of return, real", "rate", _rate_of("real_net", irr)),
            "The loan",
            Figure("debt", "Drawn", "nominal", "SUM([drawn:])"),
            Figure("debt_with_interest", "Owed as repayment starts", "nominal", "debt+SUM([rolled_up:])"),
            Figure(
                "gearing_with_interest",
                "That over the cost of building with interest",
                "rate",
                "debt_with_interest/(use_capital+use_interest)",
            ),
            Figure("dscr", "Least debt service cover", "times", cover("MIN([cover:])")),
            Figure("mean_dscr", "Mean debt service cover", "times", cover("AVERAGE([cover:])")),
            Figure(
                "llcr", "Loan life cover", "times", cover("SUMPRODUCT([cash:],[repaying:],[worth:])/debt_with_interest")
            ),
            Figure(
                "plcr",
                "Project life cover",
                "times",
                cover("SUMPRODUCT([cash:],1-[building:],[worth:])/debt_with_interest"),
            ),
            Figure("greatest_arrears", "Greatest arrears", "nominal", "MAX([arrears:])"),
            "The shareholders, after any tax",
            Figure("equity_npv", "Net present value", "real", "NPV(equity_rate,[real_equity:])"),
            Figure(
                "equity_irr",
                "Internal rate of return, real",
                "rate",
                _rate_of("real_equity", equity_irr),
            ),
            Figure(
                "equity_irr_nominal",
                "Internal rate of return, nominal",
                "rate",
                'IFERROR((1+equity_irr)*(1+inflation)-1,"none")',
            ),
            Figure(
                "levelised_cost",
                "Levelised cost of energy, real",
                "price",
                'IFERROR(money_scale*NPV(equity_rate,[real_cost:])/NPV(equity_rate,[sold:]),"none")',
            ),
            "Checks",
            Figure("all_checks", "Sum of the checks, which must be zero", "check", "checks"),
            Figure(
                "change_from_run",
                "Equity's distance from the run: zero until an input changes",
                "nominal",
                "SUMPRODUCT(ABS([equity:]-[stored_equity:]))",
            ),
        ],
    )
