package follow

import "os/exec"

// killWithChildren is not needed, since nothing is followed on Windows.
func killWithChildren(*exec.Cmd) {}
