/* What starting any program costs: the yardstick for a cold CGI request. */
int main(void)
{
    return 0;
}
