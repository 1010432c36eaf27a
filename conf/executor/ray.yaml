kind: ray
workers: null # null uses every core that this process may use
address: null # null starts a private Ray on this machine
