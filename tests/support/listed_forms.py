"""A use of each entry of the list of what compiles, by the type of its value. A name in braces stands for any such use.

Vectors have d entries. Rounded entries give ties, ``big`` is close to 2**63, and ``mixed`` starts as an integer.
"""

IMPORTS = """
import copy, math
from collections import deque
import numpy as np, scipy.linalg, scipy.special

def halved(x, by=2):
    return x / by

def shrink(x):
    x *= 0.5
    return x

def apply(function, x):
    return function(x)
"""
START = {
    "i": "int(rng.integers(-3, 4))",
    "k": "rng.integers(0, 3)",
    "j": "int(rng.integers(1, 4))",
    "big": "3**38 * int(rng.integers(1, 4))",
    "x": "float(rng.integers(-8, 9)) / 4",
    "y": "rng.random()",
    "mixed": "1",
    "flag": "rng.random() < 0.5",
    "u": "np.round(4 * rng.standard_normal(d)) / 2",
    "v": "np.round(rng.standard_normal(d))",
    "counts": "rng.integers(0, 4, d)",
    "mask": "rng.random(d) < 0.5",
    "A": "np.round(2 * rng.standard_normal((3, d)))",
    "S": "np.eye(d) + 0.25",
    "floats": "[0.5, -1.0, 0.5]",
    "ints": "[2, 0, 2]",
    "vectors": "[np.ones(d), 0.5 * np.arange(d)]",
    "recent": "deque(maxlen=2); recent.append(np.ones(d))",
    "table": "{0: 0.5, 1: 2.0}",
    "seen": "set(); seen.add(2)",
    "last": "None",
}
VARIABLES = {
    "int": ["i", "k", "big", "t", "2"],
    "small": ["j", "2"],
    "float": ["x", "y", "0.5"],
    "real": ["x", "i", "mixed"],
    "share": ["(y / 2 + 0.25)"],
    "bool": ["flag"],
    "vector": ["u", "v", "oracle.w"],
    "counts": ["counts"],
    "mask": ["mask"],
    "matrix": ["A"],
    "array": ["u", "A"],
}


def _each(pattern, names):
    return [pattern.replace("#", name) for name in names.split()]


def _lines(text):
    return [form.strip() for line in text.strip().splitlines() for form in line.split(" ¦ ")]


_OF_A_SHARE = "sqrt exp expm1 log log1p log2 log10 sin cos tan sinh cosh tanh"
FORMS = {
    "small": [],
    "share": [],
    "real": ["{int}", "{float}", "min({real}, {real})", "max({real}, {real})", "({int} if {bool} else {float})"],
    "int": [
        *_each("({int} # {int})", "+ - * // % & | ^"),
        *_each("math.#({real})", "floor ceil trunc"),
        *_each("math.#({float})", "floor ceil trunc"),
        *_each("math.#({small}, {small})", "gcd comb"),
        *_each("math.#({small})", "isqrt factorial floor"),
        *_lines("np.linalg.matrix_rank({matrix}) ¦ int(bool({counts}[:1]))"),
        *_each("np.#({vector})", "argmin argmax count_nonzero"),
        *_each("{counts}.#()", "sum min max argmin argmax prod"),
        *_each("len(#)", "u floats recent table seen range(j) A.shape"),
        *_lines("""
            (-{int}) ¦ (+{int}) ¦ (~{int}) ¦ abs({int}) ¦ ({int} + {bool}) ¦ int({bool}) ¦ int({float}) ¦ round({float})
            (({int} % 99) ** {small}) ¦ ((i * 10**6) ** {small}) ¦ (2 ** (i % 5)) ¦ ({int} << {small})
            ({int} >> {small})
            pow(i, {small}) ¦ pow(i, {small}, 7) ¦ divmod({int}, {int})[1] ¦ np.int64({int}) ¦ np.int64({float})
            min({int}, {int}) ¦ max({int}, {int}, {int}) ¦ min({int}, {int}, {int}) ¦ min(i, j, k, 1) ¦ max(i, j, k, 1)
            min(ints) ¦ max({counts}) ¦ sum(ints) ¦ sum(n * n for n in range({small})) ¦ math.prod(ints)
            ints[{small} - 1] ¦ {counts}[i] ¦ ints.count(2) ¦ ints.index(2) ¦ (ints + ints)[4] ¦ (ints * 2)[4]
            (2 * ints)[4] ¦ ints[1:][0] ¦ ((i, j) + (k, 2))[j] ¦ {vector}.size ¦ {matrix}.ndim ¦ {matrix}.shape[0]
            next(n for n in range(10**15) if n * n > j)
            oracle.n ¦ oracle.d ¦ oracle.sample()[0] ¦ (oracle.sample(2)[1] - 30) ¦ (oracle.row(k)[0][0] - 1)
            rng.integers({small}) ¦ rng.integers(i, 9) ¦ rng.choice(5) ¦ rng.choice(ints)
            rng.choice(d, p=S[0] / S[0].sum())
            rng.binomial(9, 0.5) ¦ rng.geometric(0.5) ¦ rng.poisson(2.0) ¦ copy.copy({int}) ¦ copy.deepcopy(ints)[0]
            np.argsort({vector})[-1] ¦ np.searchsorted(np.sort({vector}), {float}) ¦ {matrix}.argmax()
            {matrix}.argmin()
        """),
    ],
    "float": [
        *_each("({real} # {float})", "+ - * / // %"),
        *_each("math.#({share})", f"{_OF_A_SHARE} asin acos atan asinh atanh erf erfc gamma lgamma"),
        *_each("math.#({real})", "sqrt log exp fabs"),
        *_each("math.#({share}, {float})", "pow hypot atan2 copysign"),
        *_each("math.#({small}, {real})", "pow hypot atan2 copysign"),
        *_each("np.#({small}, {int})", "hypot logaddexp divide arctan2"),
        *_lines("np.finfo(float).eps ¦ np.linalg.cond(S) ¦ np.interp({float}, np.sort(u), v) ¦ np.ptp({vector})"),
        *_each("np.#({vector})", "sum mean min max amin amax prod var std median average linalg.norm"),
        *_each("{vector}.#()", "sum mean min max var std"),
        *_each("np.#({vector}, {vector})", "dot inner vdot"),
        *_each("np.#({counts}, {vector})", "dot inner vdot"),
        *_each("#(floats)", "sum min max np.sum np.mean math.fsum"),
        *_each("rng.#()", "random normal standard_normal uniform exponential laplace"),
        *_lines("""
            ({int} / {int}) ¦ ({share} ** {real}) ¦ ({float} ** {small}) ¦ ({real} ** 0.5) ¦ (-{float}) ¦ abs({float})
            float({real}) ¦ np.float64({int}) ¦ round({float}, 1) ¦ np.round({float}) ¦ np.clip({float}, -1, 0.5)
            math.acosh(1 + {share}) ¦ math.log({share}, 2) ¦ float("inf") ** -1 ¦ ({bool} * {float}) ¦ oracle.l2
            ({vector} @ {vector}) ¦ {vector}.dot({vector}) ¦ {vector}[i] ¦ {vector}[{int}] ¦ {matrix}[k, i]
            u[:1].item()
            np.linalg.norm({vector}, 1) ¦ np.quantile({vector}, 0.25) ¦ np.percentile({vector}, 30) ¦ S.trace()
            np.trace(S) ¦ np.linalg.det(S) ¦ np.linalg.slogdet(S)[1] ¦ scipy.special.logsumexp({vector})
            floats[i] ¦ sorted(floats)[0] ¦ list({vector})[1] ¦ {vector}.tolist()[2] ¦ floats.copy()[0] ¦ table[k % 2]
            {{"a": x, "b": u}}["a"] ¦ rng.gamma(2.0) ¦ rng.beta(2.0, 1.0) ¦ rng.choice({vector}) ¦ halved({real})
            apply(lambda z: z + 1.0, {float}) ¦ float(np.sum({array})) ¦ np.float64("2") ¦ sum({vector})
            oracle.objective({vector}) ¦ oracle.objective({vector}, [1, k]) ¦ oracle.slope(k, {float})
            oracle.curvature(k, {float})
        """),
    ],
    "bool": [
        *_each("({real} # {real})", "< <= > >= == !="),
        *_each("({bool} # {bool})", "and or & | ^"),
        *_each("math.#({real})", "isnan isinf isfinite"),
        *_each("#({mask})", "np.any np.all any all"),
        *_each("(2 in #)", "ints seen table range(j) (i,j)"),
        *_each("#({vector}, {vector})", "np.allclose np.array_equal"),
        *_lines("""
            (not {real}) ¦ (not floats) ¦ bool({real}) ¦ {mask}.any() ¦ {mask}.all() ¦ math.isclose({float}, {float})
            (last is None) ¦ (last is not None) ¦ (rule == "top") ¦ (rule != "top") ¦ (rule in ("a", "top"))
            (u.shape == v.shape) ¦ (u.shape != (j,)) ¦ any(z > 0 for z in {vector}) ¦ (len(f"{{i}} {{x:.{{j}}f}}") > 6)
            all(z < {float} for z in u if z != 0) ¦ any(rng.random() < 0.5 for z in u for n in range({small}))
            np.any({counts}) ¦ np.all({counts}) ¦ {counts}.any() ¦ {counts}.all()
        """),
    ],
    "vector": [
        *_each("({vector} # {vector})", "+ - *"),
        *_each("({vector} # {share})", "/ // %"),
        *_each("({real} # {vector})", "+ - *"),
        *_each("({mask} # {vector})", "+ - *"),
        *_each("({mask} # (2 + {counts} * 0.5))", "/ // %"),
        *_each("np.#({share} + 0 * u)", f"{_OF_A_SHARE} cbrt exp2 arcsin arccos arctan arcsinh reciprocal"),
        *_each("np.#({vector})", "abs fabs sign square negative floor ceil trunc rint round around cumsum cumprod"),
        *_each(
            "np.#({vector})", "copy array asarray ascontiguousarray ravel zeros_like ones_like sort flip nan_to_num"
        ),
        *_each("{vector}.#()", "copy ravel flatten cumsum round"),
        *_each("np.#({vector}, {real})", "maximum minimum add subtract multiply hypot logaddexp fmax fmin copysign"),
        *_each("np.#({vector}, {share})", "divide mod floor_divide"),
        *_each("np.#({matrix}, axis=0)", "sum mean min max amin amax average"),
        *_each("np.#(vectors, axis=0)", "sum mean"),
        *_each("{matrix}.#(axis=0)", "sum mean min max"),
        *_each("rng.#(d)", "random standard_normal"),
        *_each("copy.#({vector})", "copy deepcopy"),
        *_lines("""
            (-{vector}) ¦ abs({vector}) ¦ ({vector} ** 2) ¦ (0.5 ** {counts}) ¦ ({counts} ** 0.5)
            np.power({vector}, 2)
            ({counts} / {small}) ¦ (1.0 * {counts} * {real}) ¦ ({vector} + u[:1]) ¦ {vector}[::-1] ¦ {vector}[{counts}]
            np.zeros(d) ¦ np.ones(d) ¦ np.full(d, {float}) ¦ np.full_like(u, {real}) ¦ np.linspace(0, {real}, d)
            np.logspace(0, 1, d) ¦ np.clip({vector}, -1, {real}) ¦ {vector}.clip(0, 1) ¦ np.clip({counts}, 1.0, 2.5)
            np.where({mask}, {vector}, {real}) ¦ np.where({mask}, 0, {vector}) ¦ np.where({mask}, {float}, 0.5)
            np.roll({vector}, i) ¦ np.partition({vector}, 2) ¦ np.take({vector}, {counts}) ¦ {vector}.take({counts})
            {counts}.astype(float) ¦ {mask}.astype(u.dtype) ¦ np.round({vector}, 1) ¦ {vector}.round(1)
            (S @ {vector}) ¦ ({vector} @ S) ¦ np.matmul(S, {vector}) ¦ (S @ {counts}) ¦ S.dot({counts}) ¦ np.diag(S)
            np.linalg.solve(S, {vector}) ¦ np.linalg.lstsq(S, {vector}, rcond=None)[0] ¦ np.linalg.eigvalsh(S)
            scipy.linalg.solve_triangular(S, u) ¦ scipy.linalg.cho_solve((np.linalg.cholesky(S), True), u)
            scipy.special.expit({vector}) ¦ scipy.special.softmax({vector}) ¦ np.einsum("ij,ij->j", {matrix}, {matrix})
            {matrix}[k] ¦ {matrix}.T[:, k] ¦ vectors[-1] ¦ vectors[i] ¦ recent[0] ¦ sum(vectors) ¦ sum({matrix})
            copy.deepcopy(vectors)[0] ¦ copy.copy(vectors)[0] ¦ np.average(vectors[:2], axis=0, weights=ints[:2])
            np.array([z * z for z in {vector}]) ¦ halved({vector}, by=4) ¦ (u + v + shrink(u)) ¦ rng.normal(size=d)
            rng.normal(0, 2, d) ¦ rng.choice([-1.0, 1.0], size=d) ¦ rng.permutation({vector}) ¦ rng.dirichlet(S[0])
            ({vector} if last is None else {vector} - last) ¦ oracle.full_gradient() ¦ oracle.prox({vector}, 0.5)
            oracle.gradient({vector}, oracle.sample({small})) ¦ oracle.hessian_vector(u, {vector}, k)
            (oracle.full_gradient() - oracle.stored_gradient([0, 1]))
        """),
    ],
    "counts": [
        *_each("({counts} # {small})", "+ - * // % & | ^"),
        *_each("np.#({counts})", "abs sign square negative cumsum"),
        *_lines("""
            ({counts} ** 2) ¦ (~{counts}) ¦ ({counts} + {mask}) ¦ ({counts} * big) ¦ abs({counts}) ¦ np.arange(d)
            np.arange(1, d + 1) ¦ np.argsort({vector}) ¦ np.argsort(-{vector}, kind="stable") ¦ {vector}.argsort()
            np.argpartition({vector}, -2) ¦ {mask}.astype(int) ¦ np.sign(u).astype(np.int64) ¦ np.zeros(d, dtype=int)
            np.full(d, {small}) ¦ np.where({mask}, 1, 0) ¦ np.maximum({counts}, 1) ¦ rng.permutation(d)
            rng.integers(0, 3, size=d) ¦ rng.integers(3, size=d) ¦ rng.choice(99, d, replace=False) ¦ rng.choice(3, d)
            rng.choice(20_000, 3000, replace=False)[:d] % d ¦ rng.choice(3, d, p=[0.5, 0.0, 0.5]) ¦ np.array(range(d))
            rng.multinomial(4, S[0] / S[0].sum()) ¦ np.bincount(counts % d, minlength=d) ¦ np.argmax({matrix}, axis=0)
            np.argmin({matrix}, axis=0) ¦ np.count_nonzero({matrix}, axis=0) ¦ np.ones(d, int) ¦ np.zeros_like(u, int)
        """),
    ],
    "mask": [
        *_each("({vector} # {real})", "< <= > >= == !="),
        *_each("({mask} # {mask})", "& | ^"),
        *_each("np.#({vector})", "isnan isinf isfinite"),
        *_each("np.#({mask}, {mask})", "logical_and logical_or"),
        *_lines(
            "(~{mask}) ¦ np.logical_not({mask}) ¦ np.isclose({vector}, u) ¦ np.isin({counts}, ints) ¦ np.zeros(d, bool)"
        ),
    ],
    "matrix": _lines("""
        ({matrix} * {vector}) ¦ ({matrix} @ S) ¦ np.outer(u[:3], {vector}) ¦ np.tile({vector}, (3, 1))
        np.zeros((3, d))
        np.array([u, {vector}, 1.0 * v]) ¦ np.stack((u, v, u)) ¦ np.vstack((u, {matrix}[1:])) ¦ {matrix}[counts[:3] % 3]
        {matrix}[:, counts % d] ¦ ({matrix} - {matrix}.sum(axis=1, keepdims=True)) ¦ {matrix}.reshape(d, -1).T
        np.ones_like(A, dtype=float) ¦ np.outer(counts[:3], u) ¦ {matrix}.cumsum(axis=1) ¦ np.cumsum({matrix}, axis=0)
    """),
    "array": [
        *_each("np.#(S)", "tril triu transpose ravel linalg.inv linalg.pinv linalg.cholesky"),
        *_each("np.#((u, v))", "concatenate hstack column_stack"),
        *_each("np.#({vector})", "diff unique flatnonzero"),
        *_each("np.#(2)", "eye identity"),
        *_lines("np.squeeze({matrix}) ¦ np.atleast_2d({vector}) ¦ np.argwhere({mask}) ¦ np.setdiff1d({counts}, ints)"),
        *_lines(
            "np.heaviside({vector}, 0.5) ¦ np.cov({matrix}) ¦ np.split({vector}, 3)[k] ¦ np.logical_xor(mask, flag)"
        ),
        *_each("np.abs(np.linalg.#(S)[0])", "qr svd eigh"),
        *_lines("""
            {vector} ¦ {counts} ¦ {matrix} ¦ {vector}[{mask}] ¦ {vector}[i:j] ¦ {vector}[None, ::2]
            {matrix}[k, {counts} % d]
            np.array(floats) ¦ np.array(ints) ¦ np.asarray((x, y)) ¦ np.array(u, dtype=int) ¦ np.array(recent)
            np.nonzero({vector})[0] ¦ {mask}.nonzero()[0] ¦ np.flatnonzero({matrix}) ¦ np.array_split({vector}, 4)[k]
            np.repeat({vector}, 2) ¦ u.repeat(2) ¦ np.delete({vector}, k) ¦ np.append({vector}, x) ¦ np.insert(u, k, x)
            np.ravel(A.T[::2]) ¦ np.reshape({matrix}, -1) ¦ {matrix}.transpose() ¦ A.T.ravel()
            np.expand_dims(u, 0) ¦ np.kron(u, v)
            np.tensordot({matrix}, u, 1)[:2] * 1 ¦ np.linalg.matrix_power(S, 2) ¦ np.linalg.norm({matrix}, axis=1)
            np.concatenate(vectors) ¦ np.stack(vectors, axis=1) ¦ np.copy(u, order="C") ¦ u.copy(order="C")
            np.full(2, x, dtype=float) ¦ np.zeros(2, float, "C") ¦ 0 * np.empty(0, float, "C")
            np.empty_like(u[:0], int)
            np.empty(0) ¦ np.empty_like(u[:0]) ¦ np.ones_like(counts, shape=2) ¦ np.clip(u, v, None) ¦ counts.clip(1, 2)
            np.sum(counts[None, :], axis=0) ¦ np.mean(counts[None, :], 0) ¦ counts[None, :].mean(0)
            rng.random(dtype=float, size=2)
            rng.standard_normal(2, float) ¦ np.sqrt(u * u, dtype=float)
        """),
    ],
    "statement": _lines("""
        i = {int} % 7 - 3 ¦ big = {int} ¦ big += {int} ¦ big *= {int} ¦ x = {float} ¦ x -= {real} ¦ mixed = {real}
        mixed += {float} ¦ flag = {bool} ¦ u = 1.0 * {vector} ¦ v = np.round({vector}) ¦ u, v = v, u
        last = 1.0 * {vector}
        u += {vector} ¦ u -= {real} ¦ u *= {vector} ¦ u /= {share} ¦ u **= 2 ¦ u[1:] += u[:-1] ¦ A -= A[0]
        A[k] += {vector}
        counts = {counts} % d ¦ counts += {mask} ¦ mask = {mask} ¦ mask |= {mask} ¦ A = 1.0 * {matrix} ¦ u[i] = {real}
        u[:] = {vector} ¦ u[::-1] = u ¦ u[:j] = {real} ¦ u[{mask}] = {real} ¦ u[counts % d] = u ¦ u[counts % d] += 1
        u[np.argsort(np.abs({vector}))[:-j]] = 0 ¦ A[k] = {vector} ¦ A[:, i] = {real} ¦ A[k, counts % d] = {vector}
        A[counts[:2] % 3] = {vector} ¦ counts[k] = {float} ¦ counts[:] = np.sign({vector}) + 1 ¦ counts[:j] = {small}
        mask[counts % d] = {bool} ¦ u[:3] = floats[:3] ¦ u.fill({real}) ¦ counts.fill(1) ¦ u.sort() ¦ rng.shuffle(u)
        np.fill_diagonal(S, 2.0) ¦ np.copyto(u, {vector}) ¦ np.add.at(u, counts % d, 1.0) ¦ np.add(u, {vector}, out=v)
        floats.append({real}) ¦ floats[i] = {real} ¦ ints[k] = {int} % 9 ¦ floats.extend(floats[:1]) ¦ floats += [x]
        floats.insert(i, {float}) ¦ floats.append(floats.pop(0)) ¦ floats.reverse() ¦ floats.sort()
        ints.append({int} % 3)
        vectors.append(1.0 * {vector}) ¦ vectors.append(1.0 * u); u = vectors.pop(0) ¦ vectors.append(u); del vectors[0]
        vectors.append(v); vectors.pop() ¦ vectors.clear(); vectors.append(u) ¦ vectors[k % 2] *= 0.5
        recent.append(1.0 * {vector}) ¦ recent.append(u); v = recent.popleft() ¦ table[k] = {real} ¦ seen.add({small})
        z = np.full(d, {real} / 2); z[0] = 0.5; u = u + z ¦ z = deque(); z.append(x); y = z.pop()
        print({real}, {vector})
        z = [(x, u), (y, v)]; a, b = zip(*z); x = sum(a) ¦ a, b = (halved(z) for z in (oracle.w, u)); u = a + b
        z = {{n: n * x for n in range(3)}}; x = z[k] ¦ z = {{1, k}}; i = len(z) ¦ assert {small} < 3, "a reason"
        oracle.step({vector}) ¦ oracle.restart_from({vector}) ¦ oracle.log("value", {real}) ¦ (x := {float})
        if {bool}: {statement} ¦ for n in range({small}): {statement} ¦ for n in range(i, 3): x += n
        for n in range(4, i, -2): x += n ¦ for n in reversed(range(1, 6, j)): x = x / 2 + n
        for z in {matrix}: u = u / 2 + z
        for n, z in enumerate(vectors): u = u + n * z ¦ for n, z in enumerate(reversed(floats), start=1): x += n * z
        for a, b in zip(u, counts): x += a * b ¦ for a, b, c in zip(u, v, floats): x += a * b * c
        for a, b, c, n in zip(u, v, u, ints): x += a * b * c * n ¦ for z in reversed(recent): u = u / 2 + z
        for a, b in zip(floats, reversed(ints), strict=True): x += a * b
        while abs(x) > 0.25 and x < 1e9 and x > -1e9: x /= 2
        for s in oracle.outer_loops(): i = s; break
    """),
}
# These look much the same, but numba would give them another meaning.
NEAR_MISSES = _lines("""
    ints[k] = {float}; x = ints[k] ¦ x = 2 ** {small} + 2 ** -{small} ¦ u = 1.0 * ({mask} + {mask})
    x = 1.0 * (flag + (y > 0))
    u = 1.0 * {vector}.astype(np.float32) / 3 ¦ u = 1.0 * np.clip({counts}, 0.5, 2.5) ¦ big = big * big // 7 % 3**39
    z = np.full(d, mixed); z[0] = 0.5; u = u + z; mixed = {float} ¦ x = 1 / ({int} - {int}) ¦ x = math.sqrt({real})
    u[{mask}[:-1]] = 0 ¦ z = np.zeros(2, np.uint8); z[0] = 200; i = int(z[0] + z[0]) % 7 - 3
""")
