/* The dense algebra of one cell after another, while its matrices are in the processor's cache.
 * system/condensation.py has the equations. Arrays are row-major. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { OUT_OF_MEMORY = 1 };

/* SciPy's BLAS may have integers of 32 or 64 bits. A long reads as either, lowest byte first. */
#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "ferrofenics needs a little-endian processor"
#endif
typedef void Gemm(char *, char *, long *, long *, long *, double *, const double *, long *,
                  const double *, long *, double *, double *, long *);

/* c = alpha op(a) b + beta c, where c has m rows and n columns. */
static void product(Gemm *gemm, char op, long m, long n, long k, double alpha, const double *a,
                    long lda, const double *b, long ldb, double beta, double *c, long ldc) {
    char plain = 'N';
    if (m && n) gemm(&plain, &op, &n, &m, &k, &alpha, b, &ldb, a, &lda, &beta, c, &ldc);
}

/* Gauss-Jordan with pivoting, which destroys a. A singular matrix gives values that are not finite. */
static void invert(long n, double *restrict a, double *restrict inverse) {
    for (long i = 0; i < n * n; i++) inverse[i] = i % (n + 1) == 0;
    for (long k = 0; k < n; k++) {
        long best = k;
        for (long i = k + 1; i < n; i++)
            if (fabs(a[i * n + k]) > fabs(a[best * n + k])) best = i;
        double factor = 1 / a[best * n + k];
        for (long j = 0; j < n; j++) {
            double left = a[best * n + j], right = inverse[best * n + j];
            a[best * n + j] = a[k * n + j], inverse[best * n + j] = inverse[k * n + j];
            a[k * n + j] = factor * left, inverse[k * n + j] = factor * right;
        }
        for (long i = 0; i < n; i++) {
            double share = i == k ? 0 : a[i * n + k];
            for (long j = 0; j < n; j++) {
                a[i * n + j] -= share * a[k * n + j];
                inverse[i * n + j] -= share * inverse[k * n + j];
            }
        }
    }
}

/* The derivatives of the stress and the potential rows by each of `size` totals. `by_q` is
 * [cell, z, total], and `coupling` [cell, stress, field, component of p]. */
long rates(Gemm *gemm, long count, const long *cells, const long *family, long points, long dim,
           long stresses, long potentials, long size, const double *weights, const double *z,
           const double *stress_table, const double *field_table, const double *by_q,
           const double *coupling, double *on_stress, double *on_potential) {
    long c = 2 * dim, width = c + dim;
    double *s = malloc(size * points * width * sizeof *s);
    if (!s) return OUT_OF_MEMORY;
    double *e = s + size * points * c;
    for (long row = 0; row < count; row++) {
        long cell = cells[row], own = family[cell];
        const double *g = by_q + row * width * size, *h = coupling + row * c * dim * dim;
        for (long n = 0; n < size; n++)
            for (long q = 0; q < points; q++) {
                const double *at = z + (cell * points + q) * width;
                double value[9], weight = weights[cell * points + q];
                for (long a = 0; a < width; a++) value[a] = g[a * size + n];
                for (long a = 0; a < c && n < dim; a++)
                    for (long k = 0; k < dim; k++) {
                        value[a] += h[(a * dim + k) * dim + n] * at[c + k];
                        value[c + k] += h[(a * dim + k) * dim + n] * at[a];
                    }
                for (long a = 0; a < c; a++) s[(n * points + q) * c + a] = weight * value[a];
                for (long k = 0; k < dim; k++) e[(n * points + q) * dim + k] = weight * value[c + k];
            }
        product(gemm, 'N', size, stresses, points * c, 1, s, points * c,
                stress_table + own * points * c * stresses, stresses, 0,
                on_stress + row * size * stresses, stresses);
        product(gemm, 'N', size, potentials, points * dim, 1, e, points * dim,
                field_table + own * points * dim * potentials, potentials, 0,
                on_potential + row * size * potentials, potentials);
    }
    free(s);
    return 0;
}

/* `whole` holds a scaled matrix in the order inner, outer. Leaves the Schur complement there. */
static void eliminate(Gemm *gemm, long inner, long outer, double *whole, double *scratch,
                      double *inverse, double *extension) {
    long n = inner + outer;
    for (long i = 0; i < inner; i++) memcpy(scratch + i * inner, whole + i * n, inner * sizeof *whole);
    invert(inner, scratch, inverse);
    product(gemm, 'N', inner, outer, inner, 1, inverse, inner, whole + inner, n, 0, extension, outer);
    /* An inverse is not backward stable, and its error would stiffen a thin part's bending. */
    for (long i = 0; i < inner; i++)
        memcpy(scratch + i * outer, whole + i * n + inner, outer * sizeof *whole);
    product(gemm, 'N', inner, outer, inner, -1, whole, n, extension, outer, 1, scratch, outer);
    product(gemm, 'N', inner, outer, inner, 1, inverse, inner, scratch, outer, 1, extension, outer);
    product(gemm, 'T', outer, outer, inner, -1, whole + inner, n, extension, outer, 1,
            whole + inner * n + inner, n);
}

/* Eliminates stress, switching and interior unknowns of the listed cells. `order` lists the inner
 * and then the outer unknowns. `added` and `changes` have a row for each listed cell, or are null. */
long condense(Gemm *gemm, long count, const long *cells, const long *family, long points, long dim,
              long stresses, long potentials, long size, long motions, long inner, const long *order,
              const double *weights, const double *hessian, const double *stress_table,
              const double *field_table, const double *inverse_compliance, const double *strain_work,
              const double *stiffness, const double *dielectric, const double *added,
              const double *stress_rate, const double *potential_rate, const double *response,
              const double *scales, double *primal_rate, double *stress_per_potential,
              double *interior_inverse, double *extension, double *matrices, double *changes) {
    long c = 2 * dim, width = c + dim, n = motions + potentials, outer = n - inner;
    double *full = malloc((3 * n * n + (points * c + stresses) * potentials + size * n + n) * sizeof *full);
    if (!full) return OUT_OF_MEMORY;
    double *sorted = full + n * n, *scratch = sorted + n * n, *strain = scratch + n * n;
    double *coupling = strain + points * c * potentials, *pushed = coupling + stresses * potentials;
    double *ordered_scale = pushed + size * n;
    for (long row = 0; row < count; row++) {
        long cell = cells[row], own = family[cell];
        const double *h = hessian + cell * width * width + c, *scale = scales + cell * n;
        double *per_potential = stress_per_potential + cell * stresses * potentials;
        double *rate = primal_rate + cell * size * n, *electric = full + motions * n + motions;

        for (long q = 0; q < points; q++)
            for (long a = 0; a < c; a++) {
                const double *restrict field = field_table + (own * points + q) * dim * potentials;
                double *restrict out = strain + (q * c + a) * potentials, w = weights[cell * points + q];
                double x = w * h[a * width], y = w * h[a * width + 1], z = w * h[a * width + dim - 1] * (dim - 2);
                for (long j = 0; j < potentials; j++)
                    out[j] = x * field[j] + y * field[potentials + j] + z * field[(dim - 1) * potentials + j];
            }
        product(gemm, 'T', stresses, potentials, points * c, 1, stress_table + own * points * c * stresses,
                stresses, strain, potentials, 0, coupling, potentials);
        product(gemm, 'N', stresses, potentials, stresses, 1, inverse_compliance + own * stresses * stresses,
                stresses, coupling, potentials, 0, per_potential, potentials);
        product(gemm, 'T', potentials, motions, stresses, 1, per_potential, potentials,
                strain_work + own * stresses * motions, motions, 0, full + motions * n, n);
        for (long i = 0; i < motions; i++) {
            memcpy(full + i * n, stiffness + (own * motions + i) * motions, motions * sizeof *full);
            for (long j = 0; j < motions && added; j++) full[i * n + j] += added[(row * motions + i) * motions + j];
            for (long j = motions; j < n; j++) full[i * n + j] = full[j * n + i];
        }
        for (long i = 0; i < potentials; i++)
            memcpy(electric + i * n, dielectric + (own * potentials + i) * potentials, potentials * sizeof *full);
        product(gemm, 'T', potentials, potentials, stresses, 1, coupling, potentials, per_potential,
                potentials, 1, electric, n);

        for (long k = 0; k < size; k++)
            memcpy(rate + k * n + motions, potential_rate + (cell * size + k) * potentials, potentials * sizeof *rate);
        product(gemm, 'N', size, potentials, stresses, 1, stress_rate + cell * size * stresses, stresses,
                per_potential, potentials, 1, rate + motions, n);
        product(gemm, 'N', size, n, size, 1, response + cell * size * size, size, rate, n, 0, pushed, n);
        product(gemm, 'T', n, n, size, -1, rate, n, pushed, n, 1, full, n);

        double *kept = matrices + cell * outer * outer, *change = changes + row * outer * outer;
        if (changes) memcpy(change, kept, outer * outer * sizeof *kept);
        if (inner) {
            for (long i = 0; i < n; i++) ordered_scale[i] = scale[order[i]];
            for (long i = 0; i < n; i++)
                for (long j = 0; j < n; j++)
                    sorted[i * n + j] = full[order[i] * n + order[j]] * ordered_scale[i] * ordered_scale[j];
            for (long i = 0; i < inner; i++) sorted[i * n + i] += ordered_scale[i] == 0;
            eliminate(gemm, inner, outer, sorted, scratch, interior_inverse + cell * inner * inner,
                      extension + cell * inner * outer);
            for (long i = 0; i < outer; i++)
                memcpy(kept + i * outer, sorted + (inner + i) * n + inner, outer * sizeof *kept);
        } else {
            for (long i = 0; i < n; i++)
                for (long j = 0; j < n; j++) kept[i * n + j] = full[i * n + j] * scale[i] * scale[j];
        }
        for (long i = 0; i < outer * outer && changes; i++) change[i] = kept[i] - change[i];
    }
    free(full);
    return 0;
}

static inline double dot(long n, const double *restrict a, const double *restrict b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (long j = 0; j < n; j++) sum += a[j] * b[j];
    return sum;
}

static inline void add(long n, double factor, const double *restrict a, double *restrict sum) {
    for (long j = 0; j < n; j++) sum[j] += factor * a[j];
}

/* The processor's own guess at what is read next keeps up with neither short rows nor gaps. */
static inline void fetch(long n, const double *a) {
    for (long j = 0; j < n + 7; j += 8) __builtin_prefetch(a + j);
}

/* y = A x and v = A^T u for each cell's matrix and `vectors` vectors. Either pair may be null. */
void multiply(long count, long rows, long columns, long vectors, const double *matrices,
              const double *x, double *y, const double *u, double *v) {
    if (v) memset(v, 0, count * vectors * columns * sizeof *v);
    for (long cell = 0; cell < count; cell++)
        for (long i = 0; i < rows; i++) {
            const double *row = matrices + (cell * rows + i) * columns;
            fetch(columns - 7, row + 512);
            for (long k = cell * vectors; k < (cell + 1) * vectors; k++) {
                if (y) y[k * rows + i] = dot(columns, row, x + k * columns);
                if (v) add(columns, u[k * rows + i], row, v + k * columns);
            }
        }
}

/* Adds a block of each matrix, or its transpose, times x to y. `places` has each cell's entries of
 * those. The block has the rows [first, last) and the columns [start, stop). */
long apply(long count, long n, long first, long last, long start, long stop, long transposed,
           const long *places, const double *matrices, const double *x, double *y) {
    double *own = malloc(n * sizeof *own);
    if (!own) return OUT_OF_MEMORY;
    for (long cell = 0; cell < count; cell++) {
        const long *at = places + cell * n;
        for (long j = start; j < stop; j++) own[j] = transposed ? 0 : x[at[j]];
        for (long i = first; i < last; i++) {
            const double *row = matrices + (cell * n + i) * n + start;
            fetch(stop - start, row + (n < 40 ? 2 : 1) * n * n);
            if (transposed) add(stop - start, x[at[i]], row, own + start);
            else y[at[i]] += dot(stop - start, row, own + start);
        }
        for (long j = start; j < stop && transposed; j++) y[at[j]] += own[j];
    }
    free(own);
    return 0;
}
