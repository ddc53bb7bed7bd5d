"""The kernels that Python calls."""

import math

from airground_ros.scheduling.kernels.chance import below, uniform
from airground_ros.scheduling.kernels.edit import commit, count_loss, refresh_touched, roll_back
from airground_ros.scheduling.kernels.insert import insert
from airground_ros.scheduling.kernels.jit import entry, inlined, kernel
from airground_ros.scheduling.kernels.layout import (
    BEST,
    NOBODY,
    NOW,
    RANKS,
    SAVED,
    State,
    Tables,
)
from airground_ros.scheduling.kernels.moves import move_sortie, try_move
from airground_ros.scheduling.kernels.rebuild import recreate, ruin
from airground_ros.scheduling.kernels.resupply import drop_spare_resupplies, move_resupply
from airground_ros.scheduling.kernels.route import refresh
from airground_ros.scheduling.kernels.score import adopt, deciding_rank, score
from airground_ros.scheduling.problem import Ints


@entry
def load(t: Tables, s: State, order: Ints) -> None:
    """Take up the routes written into the state, and insert those of `order` that they lack.

    A route that breaks a rule loses its last stops until it keeps them all.
    """
    tally = s.tally
    tally.litres = tally.forgone = tally.longest_s = 0.0
    for w in range(len(s.routes)):
        _take_up_route(t, s, w)
    _find_pieces(t, s)
    tally.slope = (t.rules.makespan_price + t.rules.balance_price + 1e-3) / len(s.routes)
    tally.curve = 5.0 * tally.slope / t.rules.horizon_s
    tally.thrift = tally.litre_price = tally.level_s = 0.0
    for piece in order:
        if s.spots[piece].worker == NOBODY:
            insert(t, s, piece, True, 0.0)
    tally.best_cost, s.loss[BEST, RANKS - 1] = math.inf, 2**62
    adopt(t, s, score(t, s))
    commit(s)


@inlined
def _take_up_route(t: Tables, s: State, w: int) -> None:
    worker, route = t.workers[w], s.routes[w]
    s.stops[NOW, w, 0] = worker.start
    s.clocks[w, 0].arrive_s = s.clocks[w, 0].leave_s = worker.ready_s
    s.ledgers[w, 0].tank_l, s.ledgers[w, 0].charge = worker.tank_l, worker.charge
    route.stale, route.litres = 1, 0.0
    while not (refresh(t, s, w) and s.tally.litres <= t.rules.stock_l) and route.size > 2:
        route.size, route.stale = route.size - 1, 1


@inlined
def _find_pieces(t: Tables, s: State) -> None:
    for rank in range(RANKS):
        s.loss[NOW, rank] = 0
    for piece in range(len(t.pieces)):
        s.spots[piece].worker, s.spots[piece].position = NOBODY, 0
        count_loss(t, s, piece, 1)
    for w in range(len(s.routes)):
        for position in range(1, s.routes[w].size - 1):
            place = s.stops[NOW, w, position]
            if place < t.rules.pieces:
                s.spots[place].worker, s.spots[place].position = w, position
                count_loss(t, s, place, -1)


@entry
def anneal(t: Tables, s: State, iterations: int, temperature: float, width_s: float) -> None:
    """Each iteration is one ruin and recreate, and a burst of local moves."""
    s.tally.width_s = width_s
    adopt(t, s, score(t, s))
    for _ in range(iterations):
        _rebuild(t, s, -temperature * math.log(1.0 - uniform(s.dice)))
        if t.neighbours.shape[1] > 0:
            _shuffle(t, s, temperature)


@kernel
def _rebuild(t: Tables, s: State, allowance: float) -> None:
    seed = below(s.dice, len(t.pieces))
    w, draw = s.spots[seed].worker, uniform(s.dice)
    if w != NOBODY and t.workers[w].limited and draw < 0.2:
        if draw < 0.1:
            move_sortie(t, s, seed)
        else:
            move_resupply(t, s, w)
        if uniform(s.dice) < 0.7 or not refresh_touched(t, s):
            _judge(t, s, allowance)
            return
    if ruin(t, s, seed):
        recreate(t, s)
        _judge(t, s, allowance)
    else:
        roll_back(t, s)


@kernel
def _shuffle(t: Tables, s: State, temperature: float) -> None:
    allowance = -temperature * math.log(1.0 - uniform(s.dice))
    tries = int(s.tune[10])
    while tries > 0:
        tries -= 1
        if try_move(t, s, allowance):
            _judge(t, s, allowance)
            allowance = -temperature * math.log(1.0 - uniform(s.dice))
            tries -= 20


@kernel
def _judge(t: Tables, s: State, allowance: float) -> None:
    """Keep the edits since the last commit if they cost less than the allowance."""
    if _fits(t, s):
        if uniform(s.dice) < 0.95:  # a spare resupply may yet save a wait aloft, or a long way
            drop_spare_resupplies(t, s)
        smooth = score(t, s)
        if smooth + _loss_price(t, s) < s.tally.smooth + allowance:
            adopt(t, s, smooth)
            commit(s)
            return
    roll_back(t, s)


@inlined
def _fits(t: Tables, s: State) -> bool:
    for index in range(s.tally.touched):
        if 2 * s.routes[s.touched[index]].size > s.stops.shape[2]:
            return False
    return bool(refresh_touched(t, s) and s.tally.litres <= t.rules.stock_l)


@inlined
def _loss_price(t: Tables, s: State) -> float:
    """Serving more always wins. Serving less may pass only at a rank that is short anyway."""
    rank = deciding_rank(t, s, SAVED)
    if rank < 0:
        return 0.0
    if s.loss[NOW, rank] < s.loss[SAVED, rank]:
        return -math.inf
    if s.loss[BEST, rank] == 0:
        return math.inf
    return float((s.loss[NOW, rank] - s.loss[SAVED, rank]) * t.rules.area_price)
