"""Which column is what: the names that people use, and the layouts that shops export."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

from rebatelab.errors import SalesError, choice
from rebatelab.sales.cells import CURRENCIES
from rebatelab.sales.sheet import Layout, Notes, Options, Sheet, mapping

# Each role's headers, the best first. `price` and `total` may be before or after the discount.
NAMES = {
    "product": """sku, product sku, variant sku, product variant sku, item sku, seller sku, sku id,
        sku code, product id, product code, product number, product no, item id, item code,
        item number, item no, stock code, article number, part number, custom label, upc, ean, gtin,
        barcode, asin, plu, lineitem sku, artikelnummer, artikelnr""",
    "name": """product, product name, product title, item, item name, item title, article, title,
        lineitem name, product description, item description, description,
        artikel, produkt, produit, producto""",
    "variant": """variant, variant title, variant name, product variant, product variant title,
        variation, variations, variation name, item variation, price point name, price point,
        option, options, option1 value, option2 value, option3 value, size, color, colour,
        lineitem variant, lineitem options""",
    "parent": """parent, parent sku, parent id, parent asin, parent product, parent product id,
        parent name, parent item, handle, product handle, style, style id, style code, style number,
        item group id, listing id, product id, item id""",
    "date": """date, sale date, sales date, date of sale, date sold, order date, transaction date,
        purchase date, invoice date, business date, sold at, sold on, ordered at, created at,
        date time, timestamp, transaction timestamp, week start, week starting, week commencing,
        week beginning, week of, week ending, week end date, period start, period, datum, fecha""",
    "day": "day",
    "week": "week, week number, week no, week num, wk, iso week, year week, kw",
    "month": "month, year month",
    "year": "year, iso year",
    "units": """units sold, quantity sold, qty sold, quantity, qty, units, unit sales, items sold,
        quantity ordered, qty ordered, order quantity, order qty, quantity purchased, sales qty,
        sales quantity, sales units, sold qty, sold quantity, item quantity, number sold,
        total quantity, total units, quantity shipped, qty shipped, pieces, lineitem quantity,
        lineitem qty,
        net items sold, net quantity, net units, menge, anzahl, quantite, cantidad, aantal""",
    "regular": """regular price, regular unit price, list price, unit list price, original price,
        full price, base price, normal price, standard price, price before discount, gross price,
        retail price, rrp, msrp, mrp, listenpreis""",
    "compare": """compare at price, lineitem compare at price, variant compare at price, was price,
        compare at, compare price""",
    "price": """unit price, price per unit, price each, price, item price, product price,
        lineitem price, einzelpreis, preis, prix unitaire, prix, precio unitario, precio, prijs""",
    "paid": """price paid, paid price, unit price paid, paid per unit, net price, net unit price,
        discounted price, price after discount, final price, actual price, sale price, sales price,
        selling price, sold price, sold for, promo price, discount price, checkout price,
        lineitem sale price, paid""",
    "gross": """product sales, gross sales, gross, gross amount, gross revenue, gross total,
        gross value, line gross, total before discount""",
    "net": """net sales, net, net amount, net revenue, net total, amount paid, paid amount,
        total paid, net value, line net, total after discount""",
    "total": """line total, line amount, item total, lineitem total, line subtotal,
        subtotal, total, total price, total amount,
        extended price, sales, sales amount, sales value, total sales, revenue, amount, umsatz""",
    "rate": "rate, rebate rate, discount rate, discount fraction, rebate fraction",
    "percent": """discount %, rebate %, rate %, % off, % discount, disc %, line discount %,
        discount rate %, rebate rate %, promo %, markdown %, rabatt %, remise %, descuento %""",
    "discount": """discount, discounts, rebate, rebates, disc, markdown, discount amount,
        rebate amount, discount amt, discount value, amount off, unit discount, discount per unit,
        discount amount per unit, rebate amount per unit, unit discount amount, line rebate,
        rebate per unit, unit rebate, line discount, line discount amount, total discount,
        discount total, total rebate, item discount, promo discount, coupon discount,
        unit price discount, lineitem discount, rabatt, remise, descuento, korting""",
    "order_discount": "order discount, order discount amount, cart discount",
    "returns": "returns, sales reversals",
    "order": """order id, order number, order no, order, transaction id, invoice no, invoice number,
        invoice, receipt id, receipt number, receipt no, receipt, basket id""",
    "status": """status, order status, item status, line status, financial status, payment status,
        event type, transaction type, sale type, type""",
    "cancelled": "cancelled at, canceled at, cancelled, canceled, is cancelled, voided",
    "currency": "currency, currency code, wahrung, devise, moneda",
    "category": "category, product category, item category, product type, department, kategorie",
    "cost": "unit cost, cost per unit, cost per item, cost price, cost each, cost",
    "code": """discount code, coupon code, promo code, promotion code, voucher code, coupon codes,
        discount codes, coupons used, promotion ids, promotion id, discount name""",
    "customer": """customer id, customer number, customer no, client id, household id, email,
        buyer user id, customer email, buyer email, customer, customer name, client, buyer""",
    "kind": "itemization type, item type, line type, line item type",
    "line_cost": "total cost, line cost, cost of goods sold, cogs, cost of goods, extended cost",
    "tax": "tax, taxes, tax amount, total tax, sales tax, line tax, vat, vat amount, gst, mwst",
    "shipping": """shipping, shipping amount, shipping cost, shipping price, shipping fee, freight,
        order shipping, total shipping, shipping charge, delivery fee, postage""",
    "subtotal": "order subtotal, subtotal",
    "order_total": "order total, order total amount, grand total, order amount, order value, total",
    "coupon": """coupon amount, coupon value, promo amount, promotion amount, voucher amount,
        voucher value, coupon, voucher""",
    "posted_rate": "posted rate",
    "in_stock": """in stock, is in stock, available, is available, availability, stock status,
        stock on hand, on hand, qty on hand, quantity on hand, units on hand, units in stock, stock,
        stock level, inventory, inventory level, inventory on hand, closing stock, ending inventory,
        ending inventory units""",
    "sold_out": "out of stock, sold out, stockout, is out of stock, oos",
}
DATES = ("date", "day", "week", "month")
DISCOUNTS = ("rate", "percent", "discount", "order_discount")
MONEY = ("regular", "price", "paid", "gross", "net", "total")
NUMERIC = {*MONEY, *DISCOUNTS, "units", "returns", "cost", "stock", "min_rate", "max_rate"}
NUMERIC |= {"posted_rate", "line_cost"}
# Naming one column of a family stops the search for the others.
FAMILIES = (DATES, DISCOUNTS[:3], ("regular", "gross"), ("paid", "net", "total"))
ANYWHERE = ("category", "cost", "currency", "status", "cancelled", "code", "customer", "kind")
ANYWHERE += ("posted_rate", "in_stock", "sold_out", "variant", "parent", "line_cost")
# A reading is held against these, if they are numbers.
AIDS = ("compare", "tax", "shipping", "subtotal", "order_total", "coupon")
SEVERAL = ("product", "variant", "status")  # roles that more than one column may have
AUTO = "auto"  # in `keep`, it stands for every spare column that could be of use
MAX_SPARE = 30
EXTRAS = ANYWHERE[5:] + AIDS  # a file is read without them, so a repeated header is no obstacle

# fmt: off
LAYOUTS = (
    Layout("sales table", ("product, date, price, rate, units",), shop=False, columns=dict(
        product="product", date="date", regular="price", rate="rate", units="units",
        variant="")),
    Layout("Shopify orders", ("lineitem quantity, lineitem price",),
        discount="per-line", columns=dict(
        product="lineitem sku", name="lineitem name", date="created at", units="lineitem quantity",
        regular="lineitem price", discount="lineitem discount", order_discount="discount amount",
        order="name, order id, id", status="financial status", compare=NAMES["compare"],
        subtotal="subtotal", order_total="total", tax="taxes", shipping="shipping")),
    Layout("Square item sales", ("gross sales, qty, event type", "gross sales, price point name",
        "product sales, price point name"),
        discount="per-line", day_first=False, columns=dict(
        product="sku", name="item", date="date", units="qty", gross="product sales, gross sales",
        net="net sales", tax="tax", discount="discounts", order="transaction id",
        status="event type")),
    Layout("Shopify sales report", ("gross sales, discounts, product variant sku",
        "gross sales, discounts, net items sold", "gross sales, discounts, net quantity"),
        discount="per-line", columns=dict(
        product="product variant sku, variant sku, sku", name=NAMES["name"], date=NAMES["date"],
        day="day", week="week", month="month", gross="gross sales",
        units="net items sold, net quantity, quantity ordered",
        discount="discounts", net="net sales", returns=NAMES["returns"])),
    Layout("Etsy order items", ("sale date, item name, listing id",
        "sale date, item name, item total, discount amount, order id"),
        day_first=False, columns=dict(
        product="sku", name="item name", date="sale date", units="quantity", regular="price",
        order_discount="discount amount", order="order id")),
    Layout("Amazon orders", ("amazon order id, item price", "item price, item promotion discount"),
        discount="per-line", columns=dict(
        product="sku", name="product name", date="purchase date", gross="item price",
        units="quantity, quantity purchased, quantity shipped", discount="item promotion discount",
        order="amazon order id, order id")),
)
WITHOUT_DISCOUNTS = (
    Layout("WooCommerce's analytics", ("items sold, orders", "items sold, coupons", "n revenue",
        "orders, coupons, net sales")),
    Layout("eBay's order report", ("sales record number", "item title, sold for")),
)
# fmt: on
PLAIN = Layout("named columns", shop=False)
PERSONAL = re.compile(
    "customer|client|buyer|mail|billing|ship|address|phone|recipient|kunde|^name$"
)
STORES = "store, shop, branch, outlet, location, site, channel, sales channel, region, filiale"
STATUS = re.compile(".*status|(order|payment|fulfil+ment|line|item)state|statut|estado")
NOT_OF_THE_SALE = re.compile(
    "customer|client|member|loyalty|marital|account|product|listing|stock|inventory|coupon|promo|"
    "discount|subscription|review|tax|return|refund|cancel|dispute|warranty|mail|sync"
)
# A code for one thing on the shelf, which a size or colour cannot split further.
SKU = re.compile("sku|upc|ean|gtin|barcode|asin|plu|customlabel")
# What follows from a sale, or only identifies it, can neither explain nor group sales.
NOT_SPARE = re.compile(
    r"\b(tax|taxes|vat|gst|total|subtotal|amount|sales|revenue|profit|margin|net|gross|fees?|"
    r"refund\w*|returns?|paid|pay\w*|balance|duties|notes?|comments?|details|date|time|at|"
    r"index|unnamed|row|token|card|pan|employee|staff|cashier|device|risk|orders?|receipt|"
    r"transaction|invoice|fulfil\w*|accepts|taxable|units?|count|source|modifiers|qty|quantity|tags|zip|city)\b"
)
ASIDES = re.compile(
    r"\b(in|ex)(c|cl)?\.? (vat|tax|gst)\b|[(\[](pcs|units|each|utc|0-1|[ymd/.-]+)[)\]]"
)


def words(header: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", ASIDES.sub("", header.casefold().replace("_", " ")))
    return re.findall(r"[^\W_]+|[%$€£¥₹]", re.sub(r"[\u0300-\u036f]", "", plain))


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """A header without its case, spacing, accents or currency: "Unit_Price ($)" is "unitprice"."""
    parts = words(header[:200])
    if parts[1:] and parts[-1] in CURRENCIES and parts[-1] != "r":
        parts = parts[: -2 if parts[-2] == "in" else -1]
    return re.sub("(in)?(percentage|percent|pct|%)", "%", "".join(parts))


@cache
def keys(names: str) -> list[str]:
    return [key(name) for name in names.split(",")]


def _fits(layout: Layout, present: Sequence[str]) -> bool:
    return any(set(keys(sign)) <= set(present) for sign in layout.signs)


@dataclass(frozen=True)
class Search:
    """The columns to look for in a file."""

    options: Options
    notes: Notes
    names: Mapping[str, str]
    layouts: Sequence[Layout] = ()
    enough: int = 2  # known headers that make a worksheet a candidate

    @cached_property
    def given(self) -> dict[str, str]:
        """The user's own mapping, one header to a role."""
        given: dict[str, str] = {}
        for role, headers in self.options.columns.items():
            choice("A column's role", role, [name for name in self.names if name != "regular"])
            role = "regular" if role == "price" and "regular" in self.names else role
            several = list(headers) if isinstance(headers, list | tuple) else [headers]
            if len(several) != 1 and role not in SEVERAL:
                raise SalesError(f"The role {role} takes one column, but has {len(several)}.")
            given |= {f"{role}:{n}".removesuffix(":0"): str(h) for n, h in enumerate(several)}
        return given | {f"keep:{name}": name for name in self.options.keep if name != AUTO}

    @cached_property
    def known(self) -> set[str]:
        tables = [self.names, *(layout.columns for layout in self.layouts)]
        lists = [names for table in tables for role, names in table.items() if role not in EXTRAS]
        listed = {name for names in lists for name in keys(names)}
        return (listed | set(map(key, self.given.values()))) - {""}

    def score(self, row: Sequence[object]) -> int:
        """How many cells of a row are headers that we know."""
        return len({key(cell) for cell in row if isinstance(cell, str)} & self.known)

    def match(self, name: str, headers: Sequence[str]) -> tuple[Sheet, dict[str, int]]:
        """An empty sheet for a file with these headers, and the position of each role's column."""
        present = [key(header) for header in headers]
        layout = next((each for each in self.layouts if _fits(each, present)), PLAIN)
        sheet = Sheet(name, layout, {}, any(map(PERSONAL.search, present)), self.notes)
        found = {}
        for role, header in self.given.items():
            places = [n for n, each in enumerate(headers) if each == header.strip()]
            places = places or [n for n, each in enumerate(present) if each == key(header) != ""]
            if not places:
                sheet.fail(f'there is no column "{header}". {_listing(headers)}')
            found[role] = _only(sheet, headers, places)

        taken = {n for role, n in found.items() if not role.startswith("keep:")}
        settled = {role for family in FAMILIES if found.keys() & family for role in family}
        settled |= found.keys() | ({"name"} if "product" in found else set())
        names = dict(self.names)
        if layout is not PLAIN:
            names = {role: names[role] for role in ANYWHERE} | dict(layout.columns)
        for role, listed in names.items():
            groups = [
                [n for n, each in enumerate(present) if each == wanted and n not in taken]
                for wanted in dict.fromkeys(keys(listed))
                if wanted and wanted in present and role not in settled
            ]
            if role in EXTRAS:  # a "Product ID" is the parent only beside a SKU, for one
                used = {n for each, n in found.items() if not each.startswith("keep:")}
                groups = [[n for n in group if n not in used] for group in groups]
            if groups := [group for group in groups if group]:
                if role not in EXTRAS:
                    _only(sheet, headers, groups[0])
                found |= _choose(sheet, role, headers, [n for group in groups for n in group])

        if "product" not in found and "name" in found:
            found["product"] = found.pop("name")
        if self.layouts:
            self.add_further(sheet, headers, found)
        sheet.headers = {role: headers[n] for role, n in found.items()}
        sheet.units = {r: CURRENCIES.keys() & words(h)[-1:] for r, h in sheet.headers.items()}
        self.check(sheet, headers)
        return sheet, found

    def add_further(self, sheet: Sheet, headers: Sequence[str], found: dict[str, int]) -> None:
        """Among the columns still without a role, find names and spare ones, and list the rest."""
        taken = {n for role, n in found.items() if not role.startswith("keep:")}
        free = {key(each): n for n, each in reversed(list(enumerate(headers))) if n not in taken}
        labels = [free[name] for name in keys(NAMES["name"] + ", name") if name in free]
        if labels and "name" not in found:
            found["label"] = labels[0]
        for name, n in free.items():
            if STATUS.fullmatch(name) and not NOT_OF_THE_SALE.search(name):
                found[f"progress:{n}"] = n
        used = set(found.values())
        for n, header in enumerate(headers):
            if n in used or not header or PERSONAL.search(key(header)):
                continue
            sheet.unused.append(header)
            plain = " ".join(words(header[:200]))
            useless = key(header) in self.known or key(header) == "id" or NOT_SPARE.search(plain)
            if len(sheet.spare) < MAX_SPARE and not useless:
                sheet.spare.append(header)
                if AUTO in self.options.keep:
                    found[f"keep:{header}"] = n
        # Stores may run different promotions, which must not pass for personal discounts.
        plain_keys = {re.sub("(id|no|num|number|code|name)$", "", k): n for k, n in free.items()}
        if stores := [plain_keys[name] for name in keys(STORES) if name in plain_keys]:
            found["store"] = stores[0]

    def check(self, sheet: Sheet, headers: Sequence[str]) -> None:
        """Refuse a file that lacks a column, before its rows are read."""
        found, present = sheet.headers.keys(), [key(header) for header in headers]
        if not (found & DISCOUNTS or self.options.infer_price or self.options.columns):
            for layout in WITHOUT_DISCOUNTS:
                if _fits(layout, present) and not (
                    "product" in found and found & {"regular", "gross"}
                ):
                    sheet.fail(
                        f"this looks like {layout.name}, which has no discount per product, so it "
                        "cannot support a fit. Export order lines with their discounts instead."
                    )
        needs = {"product": ("product",), "date": DATES, "units": ("units",), "price": MONEY}
        if missing := [need for need, roles in needs.items() if not found & roles]:
            self.lacks(sheet, headers, missing)

    def lacks(self, sheet: Sheet, headers: Sequence[str], roles: Sequence[str]) -> None:
        sheet.fail(
            f"found no column for {' or '.join(roles)}. {_listing(headers)} "
            f"Name each with {mapping(roles[0])}."
        )


def _only(sheet: Sheet, headers: Sequence[str], places: list[int]) -> int:
    if len(places) > 1:
        sheet.fail(
            f'columns {places[0] + 1} and {places[1] + 1} are both called "{headers[places[0]]}". '
            "Rename or remove one."
        )
    return places[0]


def _choose(sheet: Sheet, role: str, headers: Sequence[str], places: list[int]) -> dict[str, int]:
    """Among several columns that could have one role, take all, take the best, or ask."""
    if role in ("status", "variant"):
        return {f"{role}:{n}".removesuffix(":0"): place for n, place in enumerate(places)}
    if len(places) > 1 and sheet.layout is PLAIN:
        best, other = headers[places[0]], headers[places[1]]
        doubt = f'both "{best}" and "{other}" could be the {role} column'
        if role in ("units", *DISCOUNTS):
            sheet.fail(f"{doubt}. Choose one, as in {mapping(role, best)}.")
        if role in ("date", *MONEY) and role != "total":
            how = mapping("price" if role == "regular" else role, other)
            sheet.notes.add(f'Preferred "{best}", though {doubt}. To change that, pass {how}.')
    return {role: places[0]}


def _listing(headers: Sequence[str]) -> str:
    """The headers for a message, unless they are a row of data, which may be about a customer."""
    named = [header for header in headers if header]
    if len(named) < 2 or any(re.fullmatch(r"\W*\d[\d\W]*|.*@.*\..*", each) for each in named):
        return "The table needs a row of column names at its top."
    return f"Its columns are: {', '.join(each[:40] for each in named[:40])}."
