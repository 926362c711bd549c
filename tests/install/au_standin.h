/* A stand-in for what TopSpin puts round an AU program, as far as ours use it.
 *
 * The data set comes from the command line: disk, name, expno, procno, PARMODE. A call into
 * TopSpin is printed as one line, and its result is read from standard input. There is no macro
 * that opens a dialog or changes the display, so a program that tries does not compile.
 */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifndef PATH_MAX
#define PATH_MAX 4096
#endif

static int AUERR, expno, procno;
static const char *disk = "", *name = "";
static char **standin_arguments;

static inline int standin_call(const char *kind, const char *text)
{
    int result = -1;
    printf("%s %s\n", kind, text);
    fflush(stdout);
    return scanf("%d", &result) == 1 ? result : -1;
}

static inline int standin_dataset(void)
{
    disk = standin_arguments[1];
    name = standin_arguments[2];
    expno = atoi(standin_arguments[3]);
    procno = atoi(standin_arguments[4]);
    return 0;
}

static inline const char *standin_procno_folder(void)
{
    static char path[2 * PATH_MAX];
    snprintf(path, sizeof path, "%s/%s/%d/pdata/%d", disk, name, expno, procno);
    return path;
}

#define GETCURDATA AUERR = standin_dataset();
#define PROCPATH(file) standin_procno_folder()
#define FETCHPARS(parameter, value) \
    { AUERR = strcmp(parameter, "PARMODE") ? -1 : 0; *(value) = atoi(standin_arguments[5]); }
#define XCMD(command) { AUERR = standin_call("XCMD", command); }
#define XAU(program, argument) { AUERR = standin_call("XAU", program); }
#define ERRORABORT if (AUERR < 0) return AUERR;
#define QUIT return AUERR; }

static int au_program(void);

int main(int count, char **arguments)
{
    standin_arguments = arguments;
    return count != 6 || au_program() < 0;
}

/* The AU program is this function's body, and its QUIT closes it. */
static int au_program(void)
{
