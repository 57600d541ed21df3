// Package rig starts the programs under measurement, accounts for their CPU time and
// memory, and makes the data that they work on. It needs Linux, and is empty elsewhere.
package rig
