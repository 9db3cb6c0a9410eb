from rebatelab.cli import main

main(prog_name="rebatelab")
