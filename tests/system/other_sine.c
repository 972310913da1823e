/* Stands in for another machine's C library: about half of its sines differ in the last bit. */
#include <dlfcn.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

void sincos(double x, double *sinx, double *cosx)
{
    void (*real)(double, double *, double *);
    void *address = dlsym(RTLD_NEXT, "sincos");
    uint64_t bits = 0;
    memcpy(&real, &address, sizeof real);
    real(x, sinx, cosx);
    memcpy(&bits, sinx, sizeof bits);
    bits &= ~UINT64_C(1);
    memcpy(sinx, &bits, sizeof bits);
}

double sin(double x)
{
    double sine = 0, cosine = 0;
    sincos(x, &sine, &cosine);
    return sine;
}
