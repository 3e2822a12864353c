/* The C loops against their definitions, for processors with no Python at hand. See .ci/aarch64. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "loops.h"

#define MOST 700
#define SIDE 100
#define CHECK(holds) \
    ((holds) ? (void)0 : (printf("%s fails at line %d\n", loops->name, __LINE__), exit(1)))

static const Loops *loops;

static double uniform(void)
{
    static uint64_t state = 1;
    state = state * 6364136223846793005 + 1442695040888963407;
    return (double)(state >> 11) / 9007199254740992.0;
}

static int below(int count)
{
    return (int)(uniform() * count);
}

/* Small whole numbers make every sum exact. Odd sizes get a banded left factor. */
static void products(int size)
{
    static double a[SIDE * 2 * SIDE], b[2 * SIDE * SIDE], c[SIDE * SIDE];
    static float a32[SIDE * 2 * SIDE], b32[2 * SIDE * SIDE], c32[SIDE * SIDE];
    int m = 1 + size % 23, n = 1 + below(SIDE), k = 1 + below(2 * SIDE);
    for (int i = 0; i < m * k; i++)
        a32[i] = a[i] = size % 2 && abs(i % k - 12 * (i / k)) > 20 ? 0 : below(9) - 4;
    for (int i = 0; i < k * n; i++)
        b32[i] = b[i] = below(9) - 4;
    loops->multiply_double(m, n, k, a, k, b, n, c, n);
    loops->multiply_float(m, n, k, a32, k, b32, n, c32, n);
    for (int i = 0; i < m * n; i++) {
        double sum = 0;
        for (int p = 0; p < k; p++)
            sum += a[i / n * k + p] * b[p * n + i % n];
        CHECK(c[i] == sum && c32[i] == sum);
    }
}

static void grams(int size)
{
    static double x[SIDE * SIDE], weights[SIDE], out[SIDE * SIDE];
    int m = 1 + below(SIDE), n = (1 + size % 4) * loops->gram_columns, used = 1 + below(n);
    for (int i = 0; i < m * n; i++)
        x[i] = below(9) - 4, weights[i / n] = below(9) - 4;
    loops->weighted_gram(m, n, used, x, weights, out);
    for (int i = 0; i < used * n; i++) {
        double sum = 0;
        for (int p = 0; p < m; p++)
            sum += x[p * n + i / n] * weights[p] * x[p * n + i % n];
        CHECK(i % n < i / n || out[i] == sum);
    }
}

static void additions(int n)
{
    static float nodes[NODES_PER_ATOM * MOST], draws[3 * MOST], shares[3 * NODES_PER_ATOM];
    static double curve[MOST];
    for (int i = 0; i < NODES_PER_ATOM * n; i++)
        nodes[i] = 1, draws[i % (3 * n)] = below(9), curve[i % n] = 1;
    for (int i = 0; i < 3 * NODES_PER_ATOM; i++)
        shares[i] = below(9);
    loops->add_to_nodes(nodes, draws, n, 3, shares);
    loops->add_scaled(nodes, draws, n, 2);
    for (int i = 0; i < NODES_PER_ATOM * n; i++) {
        float sum = i < n ? 1 + 2 * draws[i] : 1;
        for (int p = 0; p < 3; p++)
            sum += shares[p * NODES_PER_ATOM + i / n] * draws[p * n + i % n];
        CHECK(nodes[i] == sum);
    }
    loops->add_gaussian(curve, n, -7, 14.0 / n, 3);
    for (int j = 0; j < n; j++)
        CHECK(fabs(curve[j] - 1 - 3 * exp(-pow(j * 14.0 / n - 7, 2) / 2)) < 1e-11);
}

static void scaling(int n)
{
    static float factors[MOST], x[MOST];
    for (int j = 0; j < n; j++)
        factors[j] = 2 * below(7) - 8, x[j] = j;
    loops->scale_each(x, factors, n);
    for (int j = 0; j < n; j++)
        CHECK(x[j] == j * factors[j]);
}

static void draws(int n)
{
    static uint8_t drawn[MAX_DRAWN_STARS * 40];
    uint32_t seeds[SEED_WORDS];
    int stars = 1 + n % MAX_DRAWN_STARS, missed = 0;
    for (int j = 0; j < SEED_WORDS; j++)
        seeds[j] = (uint32_t)(uniform() * 4294967296.0);
    memset(drawn, 9, sizeof drawn);
    loops->draw_with_replacement(seeds, stars, 40, drawn);
    for (int j = 0; j < 40; j++) {
        int total = 0;
        for (int i = 0; i < stars; i++)
            total += drawn[i * 40 + j], missed += !drawn[i * 40 + j];
        CHECK(total == stars);
    }
    float changes[MAX_DRAWN_STARS];
    loops->less_one(drawn, changes, stars);
    for (int i = 0; i < stars; i++)
        CHECK(changes[i] + 1 == drawn[i]);
    CHECK(fabs(missed - 40 * stars * pow(1 - 1.0 / stars, stars)) < 2 * sqrt(40 * stars));
}

static void selections(int n)
{
    static float x[MOST], above[MOST + KEEP_SLACK], outside[MOST + KEEP_SLACK];
    float moments[2];
    for (int j = 0; j < n; j++)
        x[j] = below(21) - 10;
    int n_above = loops->keep_above(x, n, -1, 3, above), over = loops->count_above(x, n, 5);
    int n_outside = loops->keep_outside(x, n, -7, 5, outside), a = 0, o = 0;
    for (int j = 0; j < n; j++) {
        over -= x[j] > 5;
        CHECK(-x[j] <= 3 || above[a++] == -x[j]);
        CHECK((x[j] >= -7 && x[j] <= 5) || outside[o++] == x[j]);
    }
    CHECK(over == 0 && a == n_above && o == n_outside);
    double sum = 0, squares = 0;
    int whole = n / 16 * 16;
    for (int j = 0; j < whole; j++)
        sum += x[j] / whole, squares += x[j] * x[j] / whole;
    loops->mean_and_variance(x, whole, moments);
    CHECK(!whole || fabs(moments[0] - sum) + fabs(moments[1] - squares + sum * sum) < 1e-3);
}

static void passes(int n)
{
    static double x[MOST], weights[MOST];
    static int index[MOST];
    double found[4], expected[4] = {99, -99, 0, 0}, sums[8][4] = {{0}};
    for (int j = 0; j < n; j++)
        x[j] = below(40) / 4.0 - 1, weights[j] = n % 2 ? below(4) : 1;
    int less, count = loops->find_within(x, n, 2, 4, index, &less), seen = 0;
    loops->summarize(x, n, found);
    loops->add_to_bins(x, n % 2 ? weights : NULL, n, 0, 1, 8, sums[0]);
    for (int j = 0; j < n; j++) {
        less -= x[j] < 2;
        CHECK(x[j] < 2 || x[j] > 4 || index[seen++] == j);
        expected[0] = fmin(expected[0], x[j]), expected[1] = fmax(expected[1], x[j]);
        expected[2] += x[j] - x[0], expected[3] += pow(x[j] - x[0], 2);
        double place = fmin(fmax(x[j], 0), 7), d = place - floor(place), w = weights[j];
        double *bin = sums[(int)place];
        bin[0] -= w, bin[1] -= w * d, bin[2] -= w * d * d, bin[3] -= w * w;
    }
    CHECK(less == 0 && seen == count);
    for (int i = 0; i < 32; i++)
        CHECK(found[i % 4] == expected[i % 4] && sums[i / 4][i % 4] == 0);
}

static void marks(int n)
{
    static uint8_t text[MOST];
    static int places[MOST];
    for (int j = 0; j < n; j++)
        text[j] = (uint8_t)below(n % 2 ? 256 : 46);
    int count = loops->find_marks(text, n, ',', places), seen = 0;
    for (int j = 0; j < n; j++)
        CHECK((text[j] > '"' && text[j] != ',') || places[seen++] == j);
    CHECK(seen == count);
}

int main(void)
{
    void (*const checks[])(int) = {
        products, grams, additions, scaling, draws, selections, passes, marks,
    };
    int passed = 0;
    for (int rank = 0; (loops = supported_loops(rank)); rank++)
        for (size_t i = 0; i < sizeof checks / sizeof *checks; i++, passed++)
            for (int n = 1; n <= MOST; n += 1 + n / 70)
                checks[i](n);
    printf("%d passed, 0 failed\n", passed);
    return 0;
}
