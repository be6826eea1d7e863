"""What does not read a function's argument is computed before the function is called."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxdike.compiled import hoisted


@jax.custom_jvp
def steep(x):
    return x


steep.defjvps(lambda change, value, x: 3 * change)


@jax.jit
def margin(strength, load):
    worn = jax.lax.fori_loop(0, 3, lambda _, s: 0.9 * s, strength)
    return jnp.log(worn) - jax.lax.cond(load > 1, steep, jnp.square, load)


@pytest.mark.parametrize("load", [0.5, 2.0])
def test_the_value_and_both_derivatives_stay(load):
    def split(strength, load):
        return hoisted(lambda x: margin(strength, x), jnp.zeros(()))(load)

    value, slopes = jax.value_and_grad(split, (0, 1))(4.0, load)
    assert value == pytest.approx(np.log(4 * 0.9**3) - (load if load > 1 else load**2))
    assert slopes == pytest.approx((1 / 4, -3 if load > 1 else -2 * load))


def test_only_what_reads_the_argument_is_left():
    rest = hoisted(lambda x: margin(jnp.asarray(4.0), x), jnp.zeros(()))
    left = str(jax.make_jaxpr(rest)(1.0))
    assert "cond" in left and "log" not in left and "scan" not in left


def test_a_function_that_ignores_its_argument_or_returns_it():
    assert hoisted(lambda x: jnp.exp(0.0), jnp.zeros(()))(5.0) == 1
    assert hoisted(lambda x: x, jnp.zeros(()))(5.0) == 5


def test_a_reference_is_made_written_and_read_in_turn_at_every_call():
    def less(x):
        kept = jax.new_ref(jnp.asarray(5.0))
        kept[...] -= x
        return kept[...]

    @jax.jit
    def twice(x):
        rest = hoisted(less, jnp.zeros(()))
        return rest(x), rest(x)

    assert twice(2.0) == (3, 3)
