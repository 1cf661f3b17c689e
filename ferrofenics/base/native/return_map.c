/* Finds the lambda_P and lambda_S at which a population meets the KKT conditions of flow_rule.h,
 * against a force pull - stiffness q. The flow rule has to be linear in q and the driving force. */
#include <math.h>

#include "flow_rule.h"

enum { MOST_VARIABLES = 16 };
enum { VALUE, BY_FIRST, BY_SECOND, BY_LAMBDA_P, BY_LAMBDA_S };

typedef struct {
    long size;
    double eta, exponent;
    Increment step;
    const double *pull, *stiffness, *metric, *old;
} Population;

typedef struct {
    double slip, lambda_s;
    double q[MOST_VARIABLES], driving[MOST_VARIABLES];
    double room[2], by_slip[2], by_lambda_s[2]; /* to switching, and to saturation */
} Trial;

/* The changes of q and of the driving force that cancel a column of the flow rule. */
static inline void cancel(double rows[2][5], int column, double *q, double *driving) {
    double factor = 1 / (rows[0][BY_SECOND] * rows[1][BY_FIRST] - rows[0][BY_FIRST] * rows[1][BY_SECOND]);
    *q = factor * (rows[1][BY_SECOND] * rows[0][column] - rows[0][BY_SECOND] * rows[1][column]);
    *driving = factor * (rows[0][BY_FIRST] * rows[1][column] - rows[1][BY_FIRST] * rows[0][column]);
}

static void evaluate(const Population *p, Trial *t) {
    double driving_size = 0, old_size = 0, growth = 0, rates[2][2] = {{0}}, rows[2][5], dq, dd;
    for (long i = 0; i < p->size; i++) {
        double old = p->old[i], slope = -p->pull[i], change, d;
        flow_rule(old, 0, t->slip, t->lambda_s, old, slope, 1, p->stiffness[i], p->metric[i], rows);
        cancel(rows, VALUE, &change, &d);
        double q = t->q[i] = old + change;
        t->driving[i] = d;
        /* As a difference from 1, since lambda_S magnifies its error by 1 / eta. */
        old_size += old * old;
        growth += change * (q + old);
        driving_size += d * d;
        flow_rule(q, d, t->slip, t->lambda_s, old, slope, 1, p->stiffness[i], p->metric[i], rows);
        for (int k = 0; k < 2; k++) {
            cancel(rows, BY_LAMBDA_P + k, &dq, &dd);
            rates[k][0] += 2 * d * dd;
            rates[k][1] += 2 * q * dq;
        }
    }
    margins(driving_size - 1, old_size - 1 + growth, t->slip, t->lambda_s, p->step, p->exponent, p->eta, rows);
    for (int k = 0; k < 2; k++) {
        const double *m = rows[k];
        t->room[k] = m[VALUE];
        t->by_slip[k] = m[BY_LAMBDA_P] + m[BY_FIRST] * rates[0][0] + m[BY_SECOND] * rates[0][1];
        t->by_lambda_s[k] = m[BY_LAMBDA_S] + m[BY_FIRST] * rates[1][0] + m[BY_SECOND] * rates[1][1];
    }
}

/* The room is concave and grows with lambda_S, so Newton's method needs no bracket. */
static void saturate(const Population *p, Trial *t) {
    for (int iteration = 0; iteration < 100; iteration++) {
        evaluate(p, t);
        double next = fmax(t->lambda_s - t->room[1] / t->by_lambda_s[1], 0);
        if (!(fabs(next - t->lambda_s) > 1e-14 * (1 + next)))
            return;
        t->lambda_s = next;
    }
}

/* Newton's method on 1 / |driving force|, kept within a bracket. With a rate, the logarithm of the
 * force is concave in that of the slip, which may span many decades, so those are used. */
static void solve(const Population *p, Trial *t) {
    double low = 0, high = 0, scale = 1, force = 0;
    t->slip = t->lambda_s = 0;
    saturate(p, t);
    if (!(t->room[0] < 0))
        return;
    for (long i = 0; i < p->size; i++) {
        high = fmax(high, 2.1 * p->metric[i]);
        scale = fmax(scale, p->stiffness[i] / p->metric[i]);
        force += t->driving[i] * t->driving[i];
    }
    int has_rate = p->exponent * p->step.dt > 0;
    if (has_rate) /* the lowest threshold allows the largest slip */
        high *= sqrt((1 - 2 * t->room[0]) / force);
    for (int iteration = 0; iteration < 80; iteration++) {
        double square = fmax(1 - 2 * t->room[0], 0), size = sqrt(square);
        if (!(fabs(size - 1) > 1e-14 * (scale + t->lambda_s) && high - low > 1e-15 * high))
            return;
        *(size > 1 ? &low : &high) = t->slip;
        double following = t->lambda_s > 0 ? t->by_slip[1] / t->by_lambda_s[1] : 0;
        double slope = t->by_slip[0] - t->by_lambda_s[0] * following;
        double slip = t->slip + (size - 1) * square / (slope + 1e-100);
        if (has_rate && t->slip > 0)
            slip = t->slip * exp(log(size) * square / (slope * t->slip + 1e-100));
        t->slip = slip > low && slip < high ? slip : (low + high) / 2;
        saturate(p, t);
    }
}

/* Each row of `unknowns` gets q, the driving force, lambda_P and lambda_S. */
void project(long count, long size, double eta, const double *step, const double *exponents,
             const double *pull, const double *stiffness, const double *metric, const double *old,
             double *unknowns) {
    for (long row = 0; row < count; row++) {
        long at = row * size;
        Population p = {size, eta, exponents[row], {step[0], step[1]},
                        pull + at, stiffness + at, metric + at, old + at};
        Trial t;
        solve(&p, &t);
        double *y = unknowns + row * (2 * size + 2);
        for (long i = 0; i < size; i++) {
            y[i] = t.q[i];
            y[size + i] = t.driving[i];
        }
        y[2 * size] = t.slip;
        y[2 * size + 1] = t.lambda_s;
    }
}

/* A uniform bar along a path of field and stress. Its variables are p and s along the axis. */

enum { MOST_POPULATIONS = 16 };

typedef struct {
    long count;
    double eta, exponent, metric[2];
    Increment step;
    const double (*populations)[4]; /* share, threshold, and the hardening of p and of s */
    double old[MOST_POPULATIONS][2], q[MOST_POPULATIONS][2];
} Bar;

/* The total p under these forces. */
static double respond(Bar *bar, double on_p, double on_s) {
    double total = 0;
    for (long k = 0; k < bar->count; k++) {
        const double *own = bar->populations[k], *old = bar->old[k];
        if (on_s == 0 && old[1] == 0 && bar->exponent * bar->step.dt == 0) { /* p is only clamped */
            double p = fmin(fmax(old[0], (on_p - own[1]) / own[2]), (on_p + own[1]) / own[2]);
            bar->q[k][0] = fmin(fmax(p, -1), 1);
            bar->q[k][1] = 0;
        } else {
            double pull[2] = {on_p / own[1], on_s / own[1]};
            double stiffness[2] = {own[2] / own[1], own[3] / own[1]};
            Population population = {on_s == 0 && old[1] == 0 ? 1 : 2, bar->eta, bar->exponent,
                                     bar->step, pull, stiffness, bar->metric, old};
            Trial trial;
            trial.q[1] = 0;
            solve(&population, &trial);
            bar->q[k][0] = trial.q[0];
            bar->q[k][1] = trial.q[1];
        }
        total += own[0] * bar->q[k][0];
    }
    return total;
}

/* Each row of `forces` has that on p at p = 0, its slope by the total p, that on s, and the step's
 * time. Each row of `totals` gets p and s. `start` has the p of each population. */
void follow(long steps, long count, double eta, double alpha, double exponent,
            const double *populations, const double *start, const double *forces, double *totals) {
    Bar bar = {count, eta, exponent, {1, alpha}, {0, 0}, (const double(*)[4])populations, {{0}}, {{0}}};
    double p = 0;
    for (long k = 0; k < count; k++) {
        bar.old[k][0] = start[k];
        p += bar.populations[k][0] * start[k];
    }
    for (const double *force = forces; force < forces + 4 * steps; force += 4, totals += 2) {
        bar.step.dt = force[3];
        /* The secant method on the total, kept within a bracket. */
        double low = -1.01, high = 1.01, slope = 1, last = 0, last_gap = 0, reached = p;
        for (int iteration = 0; iteration < 60; iteration++) {
            reached = respond(&bar, force[0] + force[1] * p, force[2]);
            double gap = reached - p;
            if (force[1] == 0 || !(fabs(gap) > 1e-11))
                break;
            *(gap > 0 ? &low : &high) = p;
            if (iteration)
                slope = (last_gap - gap) / (p - last);
            last = p;
            last_gap = gap;
            p += gap / slope;
            if (!(p > low && p < high))
                p = (low + high) / 2;
        }
        totals[0] = p = reached;
        totals[1] = 0;
        for (long k = 0; k < count; k++) {
            bar.old[k][0] = bar.q[k][0];
            bar.old[k][1] = bar.q[k][1];
            totals[1] += bar.populations[k][0] * bar.q[k][1];
        }
    }
}
