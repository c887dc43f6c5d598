"""Live ticks from a pipe, a WebSocket, a Kafka topic or an exchange.

A feed is an iterator of `Tick` objects, and `feed.rows(monitor)` runs them through a `Monitor` or a
`Book`. What goes wrong on the way is logged to the logger "volshift.feeds".
"""

from volshift.feeds._exchange import Exchange
from volshift.feeds._feed import Feed
from volshift.feeds._kafka import Kafka
from volshift.feeds._lines import Lines
from volshift.feeds._tick import Counts, Tick
from volshift.feeds._websocket import WebSocket

__all__ = ["Counts", "Exchange", "Feed", "Kafka", "Lines", "Tick", "WebSocket"]
