/* A sparse L D L^T factorisation without pivoting, which stops before the last unknowns, the root.
 * system/linear/supernodal.py says why. A supernode is a run of columns with the same rows. Its
 * panel is column-major, and has D on its diagonal. The root is a last panel, and is square.
 * The file includes itself for each precision. */

#ifndef REAL
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { WIDEST = 96, OUT_OF_MEMORY = 1 };

/* Liu's elimination tree, from the rows of the lower triangle. The root's unknowns have no parent. */
long tree(long n, long inner, const int *starts, const int *columns, long *parent) {
    long *ancestor = malloc((n + 1) * sizeof *ancestor);
    if (!ancestor) return OUT_OF_MEMORY;
    for (long i = 0; i < n; i++) {
        parent[i] = ancestor[i] = n;
        for (long k = starts[i]; k < starts[i + 1]; k++)
            for (long j = columns[k], next; j < i && j < inner; j = next) {
                next = ancestor[j], ancestor[j] = i;
                if (next == n) parent[j] = i;
            }
    }
    free(ancestor);
    return 0;
}

/* The place of each inner unknown in an order that keeps subtrees together. */
long postorder(long inner, const long *parent, long *place) {
    long *size = calloc(2 * (inner + 1), sizeof *size);
    if (!size) return OUT_OF_MEMORY;
    long *end = size + inner + 1;
    for (long j = 0; j < inner; j++) size[parent[j] < inner ? parent[j] : inner] += ++size[j];
    end[inner] = inner;
    for (long j = inner - 1; j >= 0; j--) {
        long above = parent[j] < inner ? parent[j] : inner;
        end[j] = place[j] = end[above] - 1;
        end[above] -= size[j];
    }
    free(size);
    return 0;
}

/* Joins columns while that stores few zeros. Gives each one's supernode, and its count of rows. */
long join(long n, long inner, const int *starts, const int *columns, const long *parent,
          long *supernode, long *count) {
    long *mark = malloc((n + 1) * sizeof *mark), width = 0, filled = 0, number = -1;
    if (!mark) return OUT_OF_MEMORY;
    for (long i = 0; i < n; i++) {
        mark[i] = i, count[i] = 1;
        for (long k = starts[i]; k < starts[i + 1]; k++)
            for (long j = columns[k]; j < inner && mark[j] != i; j = parent[j]) mark[j] = i, count[j]++;
    }
    for (long j = 0; j < inner; j++) {
        long stored = (width + 1) * count[j] + width * (width + 1) / 2;
        double zeros = 1 - (double)(filled + count[j]) / stored;
        if (!j || parent[j - 1] != j || width == WIDEST || zeros > (width < 8 ? 0.4 : width < 24 ? 0.15 : 0.04))
            number++, width = filled = 0;
        supernode[j] = number, width++, filled += count[j];
    }
    for (long j = inner; j < n; j++) supernode[j] = number + 1;
    free(mark);
    return 0;
}

/* The rows of each supernode, rising. `next` begins with where each one's go. */
long list_rows(long n, long inner, const int *starts, const int *columns, const long *parent,
               const long *supernode, const long *first, long *next, int *rows) {
    long *mark = calloc(n + 1, sizeof *mark);
    if (!mark) return OUT_OF_MEMORY;
    for (long i = 0; i < n; i++) {
        mark[supernode[i]] = i + 1, rows[next[supernode[i]]++] = i;
        for (long k = starts[i]; k < starts[i + 1]; k++)
            for (long j = columns[k]; j < inner && mark[supernode[j]] != i + 1;) {
                long s = supernode[j];
                mark[s] = i + 1, rows[next[s]++] = i, j = parent[first[s + 1] - 1];
            }
    }
    free(mark);
    return 0;
}

#define REAL float
#define NAMED(name) name##_float32
#include __FILE__
#undef REAL
#undef NAMED
#define REAL double
#define NAMED(name) name##_float64
#include __FILE__

/* `starts` and `columns` are the rows of the upper triangle, whose values are `values[sources]`. */
long factorise(long single, void *gemm, long n, long count, const long *first, const long *supernode,
               const long *row_starts, const int *rows, const long *panel_starts, void *panels,
               const int *starts, const int *columns, const int *sources, const double *values,
               double *smallest_pivot) {
    if (single)
        return factorise_float32(gemm, n, count, first, supernode, row_starts, rows, panel_starts, panels,
                                 starts, columns, sources, values, smallest_pivot);
    return factorise_float64(gemm, n, count, first, supernode, row_starts, rows, panel_starts, panels,
                             starts, columns, sources, values, smallest_pivot);
}

/* x becomes (L D)^-1 x, or with `backward` L^-T x. */
long substitute(long single, long n, long count, const long *first, const long *row_starts,
                const int *rows, const long *panel_starts, const void *panels, long backward, void *x) {
    if (single) return substitute_float32(n, count, first, row_starts, rows, panel_starts, panels, backward, x);
    return substitute_float64(n, count, first, row_starts, rows, panel_starts, panels, backward, x);
}
#else

/* Its integers are longs for the reason that cells.c gives. */
typedef void NAMED(Gemm)(char *, char *, long *, long *, long *, REAL *, const REAL *, long *, const REAL *,
                         long *, REAL *, REAL *, long *);

/* c = alpha a b^T + beta c */
static void NAMED(product)(NAMED(Gemm) * gemm, long m, long n, long k, REAL alpha, const REAL *a, long lda,
                           const REAL *b, long ldb, REAL beta, REAL *c, long ldc) {
    char plain = 'N', transposed = 'T';
    gemm(&plain, &transposed, &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc);
}

/* Leaves L in the panel, and L D in `scaled`. Returns the size of the smallest pivot. */
static double NAMED(factorise_panel)(NAMED(Gemm) * gemm, long m, long width, REAL *panel, REAL *scaled) {
    double smallest = INFINITY;
    for (long start = 0; start < width; start += 8) {
        long stop = start + 8 < width ? start + 8 : width;
        if (start)
            NAMED(product)(gemm, m - start, stop - start, start, -1, panel + start, m, scaled + start, m, 1,
                           panel + start * m + start, m);
        for (long j = start; j < stop; j++) {
            REAL *restrict column = panel + j * m, *restrict copy = scaled + j * m;
            for (long k = start; k < j; k++) {
                const REAL *restrict earlier = panel + k * m, share = scaled[k * m + j];
                for (long i = j; i < m; i++) column[i] -= share * earlier[i];
            }
            REAL inverse = 1 / column[j];
            if (!(fabs(column[j]) >= smallest)) smallest = fabs(column[j]);
            for (long i = j + 1; i < m; i++) copy[i] = column[i], column[i] *= inverse;
        }
    }
    return smallest;
}

static long NAMED(factorise)(NAMED(Gemm) * gemm, long n, long count, const long *first, const long *supernode,
                      const long *row_starts, const int *rows, const long *panel_starts, REAL *panels,
                      const int *starts, const int *columns, const int *sources, const double *values,
                      double *smallest_pivot) {
    int *place = malloc((n + 1) * sizeof *place);
    if (!place) return OUT_OF_MEMORY;
    long tallest = 1;
    memset(panels, 0, panel_starts[count + 1] * sizeof *panels);
    for (long s = 0; s < count; s++) {
        long m = row_starts[s + 1] - row_starts[s];
        if (m > tallest) tallest = m;
        for (long i = 0; i < m; i++) place[rows[row_starts[s] + i]] = i;
        for (long j = first[s]; j < first[s + 1]; j++)
            for (long k = starts[j]; k < starts[j + 1]; k++)
                panels[panel_starts[s] + (j - first[s]) * m + place[columns[k]]] = values[sources[k]];
    }
    REAL *scaled = malloc(2 * tallest * WIDEST * sizeof *scaled);
    if (!scaled) return free(place), OUT_OF_MEMORY;
    REAL *update = scaled + tallest * WIDEST;
    *smallest_pivot = INFINITY;
    for (long s = 0; s < count; s++) {
        long m = row_starts[s + 1] - row_starts[s], width = first[s + 1] - first[s];
        const int *own = rows + row_starts[s];
        REAL *panel = panels + panel_starts[s];
        double pivot = NAMED(factorise_panel)(gemm, m, width, panel, scaled);
        if (!(pivot >= *smallest_pivot)) *smallest_pivot = pivot;
        for (long start = width, stop; start < m; start = stop) {
            long target = supernode[own[start]], height = row_starts[target + 1] - row_starts[target];
            const int *theirs = rows + row_starts[target];
            for (stop = start; stop < m && stop < start + WIDEST && own[stop] < first[target + 1];) stop++;
            for (long i = start, k = own[start] - first[target]; i < m; place[i++] = k)
                while (theirs[k] < own[i]) k++;
            REAL *into = panels + panel_starts[target];
            if (place[m - 1] - place[start] == m - 1 - start) {
                NAMED(product)(gemm, m - start, stop - start, width, -1, panel + start, m, scaled + start, m,
                               1, into + place[start] * (height + 1), height);
                continue;
            }
            NAMED(product)(gemm, m - start, stop - start, width, 1, panel + start, m, scaled + start, m, 0,
                           update, m - start);
            for (long j = start; j < stop; j++) {
                REAL *restrict column = into + place[j] * height;
                const REAL *restrict from = update + (j - start) * (m - start) - start;
                for (long i = j; i < m; i++) column[place[i]] -= from[i];
            }
        }
    }
    free(place), free(scaled);
    return 0;
}

static long NAMED(substitute)(long n, long count, const long *first, const long *row_starts, const int *rows,
                       const long *panel_starts, const REAL *panels, long backward, REAL *x) {
    REAL *restrict own = malloc((n + 1) * sizeof *own);
    if (!own) return OUT_OF_MEMORY;
    for (long step = 0; step < count; step++) {
        long s = backward ? count - 1 - step : step;
        long m = row_starts[s + 1] - row_starts[s], width = first[s + 1] - first[s];
        const int *at = rows + row_starts[s];
        const REAL *restrict panel = panels + panel_starts[s];
        for (long i = 0; i < m; i++) own[i] = x[at[i]];
        if (backward) {
            /* What lies below the diagonal block is read in the order of memory. */
            for (long j = 0; j < width; j++) {
                REAL sum = 0;
#pragma omp simd reduction(+ : sum)
                for (long i = width; i < m; i++) sum += panel[j * m + i] * own[i];
                own[j] -= sum;
            }
            for (long j = width - 1; j >= 0; j--) {
                REAL sum = 0;
#pragma omp simd reduction(+ : sum)
                for (long i = j + 1; i < width; i++) sum += panel[j * m + i] * own[i];
                x[first[s] + j] = own[j] -= sum;
            }
            continue;
        }
        for (long j = 0; j < width; j++) {
            REAL value = own[j];
            for (long i = j + 1; i < m; i++) own[i] -= value * panel[j * m + i];
            own[j] = value / panel[j * m + j];
        }
        for (long i = 0; i < m; i++) x[at[i]] = own[i];
    }
    free(own);
    return 0;
}
#endif
