from bench_core.cli import main

main()
