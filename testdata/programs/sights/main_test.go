package main

import "testing"

func TestFails(t *testing.T) { t.Run("inner", inner) }

func inner(t *testing.T) { t.Error("the sum is wrong") }
