/* One population's flow rule and KKT conditions, against a force that is linear in its variables q.
 *
 * With W = pull - (stiffness + lambda_S) q and the squared metric mu, they are
 *     q - old = lambda_P W / mu,    sum W^2 / mu <= 1,    |q|^2 <= 1 + 2 eta lambda_S.
 */
#include <math.h>

enum { MOST_VARIABLES = 16 };

typedef struct {
    long size;
    double eta;
    const double *pull, *stiffness, *metric, *old;
} Population;

typedef struct {
    double slip, lambda_s;
    double q[MOST_VARIABLES], force[MOST_VARIABLES];
    double excess;  /* of |q|^2 over its bound */
    double driving; /* sum W^2 / mu */
    double outward, inward, softening; /* sums that their derivatives are made of */
} Trial;

static void evaluate(const Population *p, Trial *t) {
    double old_size = 0, growth = 0;
    t->driving = t->outward = t->softening = 0;
    t->inward = p->eta;
    for (long i = 0; i < p->size; i++) {
        double mobility = 1 / (p->metric[i] * p->metric[i]);
        double modulus = p->stiffness[i] + t->lambda_s;
        double share = 1 / (1 + t->slip * modulus * mobility);
        double force = (p->pull[i] - modulus * p->old[i]) * share;
        double change = t->slip * force * mobility, q = p->old[i] + change;
        t->q[i] = q;
        t->force[i] = force;
        /* As a difference from 1, since lambda_S magnifies its error by 1 / eta. */
        old_size += p->old[i] * p->old[i];
        growth += change * (q + p->old[i]);
        t->driving += force * force * mobility;
        t->outward += q * force * mobility * share;
        t->inward += t->slip * q * q * mobility * share;
        t->softening += force * force * modulus * mobility * mobility * share;
    }
    t->excess = old_size - 1 + growth - 2 * p->eta * t->lambda_s;
}

/* The excess is convex and falls with lambda_S, so Newton's method needs no bracket. */
static void saturate(const Population *p, Trial *t) {
    for (int iteration = 0; iteration < 100; iteration++) {
        evaluate(p, t);
        double next = fmax(t->lambda_s + t->excess / (2 * t->inward), 0);
        if (!(fabs(next - t->lambda_s) > 1e-14 * (1 + next)))
            return;
        t->lambda_s = next;
    }
}

/* Newton's method on 1 / |driving force|, kept within a bracket. */
static void solve(const Population *p, Trial *t) {
    double low = 0, high = 0, scale = 1;
    t->slip = t->lambda_s = 0;
    saturate(p, t);
    if (!(t->driving > 1))
        return;
    for (long i = 0; i < p->size; i++) {
        high = fmax(high, 2.1 * p->metric[i]);
        scale = fmax(scale, p->stiffness[i] / p->metric[i]);
    }
    for (int iteration = 0; iteration < 80; iteration++) {
        double size = sqrt(t->driving);
        if (!(fabs(size - 1) > 1e-14 * (scale + t->lambda_s) && high - low > 1e-15 * high))
            return;
        *(size > 1 ? &low : &high) = t->slip;
        double saturating = t->lambda_s > 0 ? t->outward * t->outward / t->inward : 0;
        double slip = t->slip + (size - 1) * t->driving / (t->softening + saturating + 1e-100);
        t->slip = slip > low && slip < high ? slip : (low + high) / 2;
        saturate(p, t);
    }
}

/* Each row of `unknowns` gets q, the driving force, lambda_P and lambda_S. */
void project(long count, long size, double eta, const double *pull, const double *stiffness,
             const double *metric, const double *old, double *unknowns) {
    for (long row = 0; row < count; row++) {
        long at = row * size;
        Population p = {size, eta, pull + at, stiffness + at, metric + at, old + at};
        Trial t;
        solve(&p, &t);
        double *y = unknowns + row * (2 * size + 2);
        for (long i = 0; i < size; i++) {
            y[i] = t.q[i];
            y[size + i] = t.force[i] / p.metric[i];
        }
        y[2 * size] = t.slip;
        y[2 * size + 1] = t.lambda_s;
    }
}

/* A uniform bar along a path of field and stress. Its variables are p and s along the axis. */

enum { MOST_POPULATIONS = 16 };

typedef struct {
    long count;
    double eta, metric[2];
    const double (*populations)[4]; /* share, threshold, and the hardening of p and of s */
    double old[MOST_POPULATIONS][2], q[MOST_POPULATIONS][2];
} Bar;

/* The total p under these forces. */
static double respond(Bar *bar, double on_p, double on_s) {
    double total = 0;
    for (long k = 0; k < bar->count; k++) {
        const double *own = bar->populations[k], *old = bar->old[k];
        if (on_s == 0 && old[1] == 0) { /* then p is only clamped */
            double p = fmin(fmax(old[0], (on_p - own[1]) / own[2]), (on_p + own[1]) / own[2]);
            bar->q[k][0] = fmin(fmax(p, -1), 1);
            bar->q[k][1] = 0;
        } else {
            double pull[2] = {on_p / own[1], on_s / own[1]};
            double stiffness[2] = {own[2] / own[1], own[3] / own[1]};
            Population population = {2, bar->eta, pull, stiffness, bar->metric, old};
            Trial trial;
            solve(&population, &trial);
            bar->q[k][0] = trial.q[0];
            bar->q[k][1] = trial.q[1];
        }
        total += own[0] * bar->q[k][0];
    }
    return total;
}

/* Each row of `forces` has that on p at p = 0, its slope by the total p, and that on s. Each row of
 * `totals` gets p and s. `start` has the p of each population. */
void follow(long steps, long count, double eta, double alpha, const double *populations,
            const double *start, const double *forces, double *totals) {
    Bar bar = {count, eta, {1, alpha}, (const double(*)[4])populations, {{0}}, {{0}}};
    double p = 0;
    for (long k = 0; k < count; k++) {
        bar.old[k][0] = start[k];
        p += bar.populations[k][0] * start[k];
    }
    for (const double *force = forces; force < forces + 3 * steps; force += 3, totals += 2) {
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
