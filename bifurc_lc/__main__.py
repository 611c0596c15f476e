from bifurc_lc.cli import main

if __name__ == "__main__":
    main()
